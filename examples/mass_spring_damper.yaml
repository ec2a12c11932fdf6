# The test system of Jakeman and Pulch, after Lohmann and Eid (2009).
# Four masses, numbered from the bottom. The input u moves the base under spring k1,
# and k6 and d4 hang mass 4 from a fixed ceiling.
parameters:
  m1: {distribution: uniform, mean: 1, variation: 0.05}
  m2: {distribution: uniform, mean: 5, variation: 0.05}
  m3: {distribution: uniform, mean: 25, variation: 0.05}
  m4: {distribution: uniform, mean: 125, variation: 0.05}
  k1: {distribution: uniform, mean: 27, variation: 0.05}
  k2: {distribution: uniform, mean: 9, variation: 0.05}
  k3: {distribution: uniform, mean: 3, variation: 0.05}
  k4: {distribution: uniform, mean: 1, variation: 0.05}
  k5: {distribution: uniform, mean: 2, variation: 0.05}
  k6: {distribution: uniform, mean: 3, variation: 0.05}
  d1: {distribution: uniform, mean: 0.1, variation: 0.05}
  d2: {distribution: uniform, mean: 0.4, variation: 0.05}
  d3: {distribution: uniform, mean: 1.6, variation: 0.05}
  d4: {distribution: uniform, mean: 1, variation: 0.05}

mechanical:  # mass z'' + damping z' + stiffness z = input u,  y = output z
  mass:
    - [m1, 0, 0, 0]
    - [0, m2, 0, 0]
    - [0, 0, m3, 0]
    - [0, 0, 0, m4]
  damping:
    - [d1, -d1, 0, 0]
    - [-d1, d1 + d2, -d2, 0]
    - [0, -d2, d2 + d3, -d3]
    - [0, 0, -d3, d3 + d4]
  stiffness:
    - [k1 + k2 + k5, -k2, 0, -k5]
    - [-k2, k2 + k3, -k3, 0]
    - [0, -k3, k3 + k4, -k4]
    - [-k5, 0, -k4, k4 + k5 + k6]
  input: [[k1], [0], [0], [0]]
  output: [[0, 0, 0, 1]]

outputs: [position of mass 4]
