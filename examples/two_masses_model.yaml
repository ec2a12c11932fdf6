# Mass 1 stands on the floor (k1, d) and carries mass 2 (k2). A force acts on mass 2.
parameters:
  m1: {distribution: uniform, mean: 2, variation: 0.05}
  m2: {distribution: uniform, mean: 1, variation: 0.05}
  k1: {distribution: normal, mean: 30, std: 0.6}
  k2: {distribution: uniform, lower: 9.5, upper: 10.5}
  d: 4
mechanical:  # mass z'' + damping z' + stiffness z = input u,  y = output z
  mass: [[m1, 0], [0, m2]]
  damping: [[d, 0], [0, 0]]
  stiffness: [[k1 + k2, -k2], [-k2, k2]]
  input: [[0], [1]]
  output: [[0, 1]]
outputs: [position of mass 2]
