about: Blocking on a 5 x 5 WDM torus with 8 and 32 wavelengths
model:
  name: loss
  network: torus:5
  packing: clique
solver: auto
sweep:
  - model.capacity: 8
    model.offered_load: {linear: [0.1, 0.35], points: 6}
  - model.capacity: 32
    model.offered_load: {linear: [1.0, 2.0], points: 6}
