about: Blocking against capacity in a multicast tree with 64 leaves and 100 channels
model:
  name: multicast
  network: tree:4x3
  channels: 100
  taper: 0.5
solver: auto
sweep:
  model.capacity: {range: [16, 73, 4]}
