# The cantilever of examples/finite_elements.py, in steel, with Rayleigh damping.
parameters:
  e1: {distribution: normal, mean: 2.1e11, variation: 0.03}
  e2: {distribution: normal, mean: 2.1e11, variation: 0.03}
  e3: {distribution: normal, mean: 2.1e11, variation: 0.03}
  rho: {distribution: uniform, mean: 7850, variation: 0.02}
  alpha: {distribution: uniform, mean: 6, variation: 0.3}
  beta: {distribution: uniform, mean: 3e-5, variation: 0.3}
mechanical:
  mass: {file: data/beam_mass.mtx, factor: rho}
  stiffness:
    - {file: data/beam_k1.mtx, factor: e1}
    - {file: data/beam_k2.mtx, factor: e2}
    - {file: data/beam_k3.mtx, factor: e3}
  damping:
    - {file: data/beam_mass.mtx, factor: alpha * rho}
    - {file: data/beam_k1.mtx, factor: beta * e1}
    - {file: data/beam_k2.mtx, factor: beta * e2}
    - {file: data/beam_k3.mtx, factor: beta * e3}
  input: {file: data/beam_tip.mtx}
  output: {file: data/beam_tip.mtx}
outputs: [tip]
