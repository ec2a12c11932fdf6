# How far does degree 3 carry as the parameters spread?
name: sweep_variation
model: mass_spring_damper.yaml
input: {type: sine, omega: 0.1}
time: {end: 500, points: 1000}
norms: {quadrature: trapezoid, omega_min: 1e-2, omega_max: 1e2, points: 200}
variation: 0.05
sweep:
  variation: [0.01, 0.02, 0.05, 0.1, 0.2]
  sampling.seed: [0, 1, 2]
