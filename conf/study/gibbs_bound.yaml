about: The conservative bound as a run grows, on a 3 x 3 torus (figure 5 of the Gibbs paper)
model: {name: loss, network: "torus:3", capacity: 64}
solver: gibbs_filtered
stop: {replications: 1}
sweep:
  model.offered_load: [10, 13]
  solver.sweeps: [2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000, 50000, 100000]
