about: Timonen's table 2, static Monte Carlo against inverse convolution on Banyan nets
model:
  name: banyan
stop:
  replications: 16
sweep:
  solver: [rejection, inverse_convolution, exact]
  model.p: [0.001, 0.005, 0.01, 0.05]
  model.levels: [2, 3, 4, 5, 6]
