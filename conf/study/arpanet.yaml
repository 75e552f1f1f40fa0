about: Idle links against transmission rate, under window flow control on the ARPANET of March 1972
model:
  name: window
  network: zoo:Arpanet19723
solver: augmented_gibbs
stop:
  metric: utilization  # which at a link is 1 - idle
  rel_error: 0.005
sweep:
  model.rate: {log: [1, 1000], points: 13}
