# How few samples does each method need?
name: sweep_samples
model: mass_spring_damper.yaml
input: {type: sine, omega: 0.1}
time: {end: 500, points: 1000}
norms: {quadrature: trapezoid, omega_min: 1e-2, omega_max: 1e2, points: 200}
selection: {max_terms: 50, methods: [frequency, omp, weighted]}
sweep:
  sampling.count: [500, 300, 200, 100, 50]
  sampling.seed: [0, 1, 2, 3, 4]
