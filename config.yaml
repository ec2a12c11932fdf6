# The study of Jakeman and Pulch. docs/study-file.md lists every key.

name: paper                # results go to results/<name>/
model: examples/mass_spring_damper.yaml
variation: 0.05            # each parameter is uniform within 5% of its mean

input:                     # u(t) = amplitude * sin(omega * t)
  type: sine
  omega: 0.1
  amplitude: 1

time:                      # outputs at t_j = j * end / points, j = 1..points
  end: 500
  points: 1000

basis:
  degree: 3                # all 680 polynomials up to this total degree

sampling:                  # the runs of the model that the methods fit
  count: 500
  seed: 0
  design: random

norms:                     # a rectangle up to omega_min, then trapezoids on a logarithmic grid
  kind: h2
  quadrature: trapezoid    # `adaptive` is more accurate; this is the paper's rule
  omega_min: 1e-2
  omega_max: 1e2
  points: 200

selection:
  max_terms: 100           # fits with q = 1..max_terms polynomials
  methods: [frequency, omp]

solver:                    # the paper's own, far slower: {time: rk45, frequency: direct}
  time: auto
  frequency: auto

validation:
  count: 2000              # fresh runs of the model, for the held-out error
