about: The gain from filtering on tori and cells, 4 to 4,096 channels (figure 4 of the Gibbs paper)
model: {name: loss}
solver: [gibbs, gibbs_filtered]
stop: {replications: 4}
sweep:
  - {model.network: "torus:5", model.capacity: 4, model.offered_load: [0.023, 0.044, 0.076]}
  - {model.network: "torus:5", model.capacity: 16, model.offered_load: [0.41, 0.53, 0.68]}
  - {model.network: "torus:5", model.capacity: 64, model.offered_load: [2.8, 3.2, 3.7]}
  - {model.network: "torus:5", model.capacity: 256, model.offered_load: [14.2, 15.2, 16.8]}
  - {model.network: "torus:5", model.capacity: 1024, model.offered_load: [62.9, 65.5, 70.4]}
  - {model.network: "torus:5", model.capacity: 4096, model.offered_load: [263, 270, 287]}
  - {model.network: "torus:7", model.capacity: 4, model.offered_load: [0.0074, 0.014, 0.024]}
  - {model.network: "torus:7", model.capacity: 16, model.offered_load: [0.14, 0.18, 0.23]}
  - {model.network: "torus:7", model.capacity: 64, model.offered_load: [0.99, 1.12, 1.3]}
  - {model.network: "torus:7", model.capacity: 256, model.offered_load: [5.03, 5.38, 5.93]}
  - {model.network: "torus:7", model.capacity: 1024, model.offered_load: [22.4, 23.3, 25.0]}
  - {model.network: "torus:7", model.capacity: 4096, model.offered_load: [93.9, 96.4, 102]}
  - {model.network: "hex:5x5", model.capacity: 4, model.offered_load: [0.1, 0.19, 0.33]}
  - {model.network: "hex:5x5", model.capacity: 16, model.offered_load: [1.95, 2.5, 3.2]}
  - {model.network: "hex:5x5", model.capacity: 64, model.offered_load: [13.8, 15.6, 18.0]}
  - {model.network: "hex:5x5", model.capacity: 256, model.offered_load: [70.3, 75.2, 82.6]}
  - {model.network: "hex:5x5", model.capacity: 1024, model.offered_load: [313, 326, 349]}
  - {model.network: "hex:5x5", model.capacity: 4096, model.offered_load: [1313, 1348, 1425]}
