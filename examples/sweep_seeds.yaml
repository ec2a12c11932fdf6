# Do the paper's claims hold for other sample sets? claims.md tallies the verdicts.
name: sweep_seeds
model: mass_spring_damper.yaml
input: {type: sine, omega: 0.1}
time: {end: 500, points: 1000}
norms: {quadrature: trapezoid, omega_min: 1e-2, omega_max: 1e2, points: 200}
sweep:
  sampling.seed: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
