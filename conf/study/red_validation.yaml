about: The TCP and RED fluid model against the packet simulator, at stable and unstable points
model:
  name: red
  sources: 20
  t_min: 40
  t_max: 80
  p_max: 0.2
sweep:
  solver: [stability, fluid, packet]
  model.rtt: [50, 100]
  model.weight: [0.01, 0.05]
