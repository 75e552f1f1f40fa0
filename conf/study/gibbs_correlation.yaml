about: Correlation of Gibbs samples on the torus, 4 to 4,096 channels (figure 3 of the Gibbs paper)
model: {name: loss, network: "torus:5"}
solver: [gibbs, gibbs_filtered]
stop: {replications: 4}
sweep:
  - {model.capacity: 4, model.offered_load: [0.023, 0.044, 0.076, 0.15]}
  - {model.capacity: 16, model.offered_load: [0.41, 0.53, 0.68, 1.0]}
  - {model.capacity: 64, model.offered_load: [2.8, 3.2, 3.7, 5.0]}
  - {model.capacity: 256, model.offered_load: [14.2, 15.2, 16.8, 21.4]}
  - {model.capacity: 1024, model.offered_load: [62.9, 65.5, 70.4, 87.4]}
  - {model.capacity: 4096, model.offered_load: [263, 270, 287, 352]}
