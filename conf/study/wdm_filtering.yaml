about: Rejection against local and filtered Gibbs on the torus (figures 3 and 4 of the WDM paper)
model: {name: loss, network: "torus:5", packing: clique}
stop: {replications: 8}
sweep:
  - &eight
    solver: [rejection, gibbs, gibbs_filtered]
    solver.scan: [random, sequential]
    model.capacity: 8
    model.offered_load: {linear: [0.05, 0.35], points: 7}
  - <<: *eight
    model.capacity: 32
    model.offered_load: {linear: [0.8, 2.0], points: 7}
