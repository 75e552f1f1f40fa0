about: Rejection against the three Gibbs scans on the torus (figure 2 of the WDM paper)
model: {name: loss, network: "torus:5", packing: clique}
stop: {replications: 4}
sweep:
  - &eight
    solver: [rejection, gibbs]
    solver.scan: [random, periodic, sequential]
    solver.estimate: global
    model.capacity: 8
    model.offered_load: {linear: [0.05, 0.35], points: 7}
  - <<: *eight
    model.capacity: 32
    model.offered_load: {linear: [0.8, 2.0], points: 7}
