about: Timonen's table 1, the chance that a free state of a Banyan net is feasible
model:
  name: banyan
stop:
  metric: validity
  rel_error: 0.0005
sweep:
  solver: [rejection, exact]
  model.p: [0.001, 0.005, 0.01, 0.05]
  model.levels: [2, 3, 4, 5, 6]
