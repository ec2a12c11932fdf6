# A second-order RLC band-pass filter in modified nodal analysis, in ohms, farads and henries.
#
#   u --(1)-- rs --(2)-- l1 --(3)-- c1 --(4)--+-- l2 -- ground
#                                             +-- c2 -- ground
#                                             +-- rl -- ground
#
# States: the node voltages v1..v4, then the currents in l1, l2 and the source.
# Nodes 1 and 2 have no capacitor and the source is a constraint, so E is singular.
parameters:
  rs: {distribution: normal, mean: 50, std: 0.5}
  rl: {distribution: truncated_normal, mean: 50, std: 1, lower: 47.5, upper: 52.5}
  l1: {distribution: uniform, mean: 220e-6, variation: 0.05}
  l2: {distribution: uniform, mean: 10e-6, variation: 0.05}
  c1: {distribution: lognormal, mean: 4.7e-9, variation: 0.02}
  c2: {distribution: beta, alpha: 2, beta: 2, lower: 95e-9, upper: 105e-9}
system:
  E:
    - [0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0]
    - [0, 0, c1, -c1, 0, 0, 0]
    - [0, 0, -c1, c1 + c2, 0, 0, 0]
    - [0, 0, 0, 0, l1, 0, 0]
    - [0, 0, 0, 0, 0, l2, 0]
    - [0, 0, 0, 0, 0, 0, 0]
  A:
    - [-1/rs, 1/rs, 0, 0, 0, 0, 1]
    - [1/rs, -1/rs, 0, 0, -1, 0, 0]
    - [0, 0, 0, 0, 1, 0, 0]
    - [0, 0, 0, -1/rl, 0, -1, 0]
    - [0, 1, -1, 0, 0, 0, 0]
    - [0, 0, 0, 1, 0, 0, 0]
    - [-1, 0, 0, 0, 0, 0, 0]
  B: [[0], [0], [0], [0], [0], [0], [1]]
  C: [[0, 0, 0, 1, 0, 0, 0]]
outputs: [load voltage]
