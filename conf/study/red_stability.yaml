about: Where a RED queue is stable, over the number of TCP sources and their round-trip time
model:
  name: red
  weight: 0.05
  t_min: 40
  t_max: 80
  p_max: 0.2
solver: stability
sweep:
  model.dynamics: [delayed, reduced]
  model.sources: {linear: [2, 120], points: 60}
  model.rtt: {linear: [10, 400], points: 79}
