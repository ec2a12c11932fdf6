# A square of nine blocks, each with its own conductivity. k1 to k3 lie along the cold edge.
# For a finer mesh, such as one of 100,000 states: python finite_elements.py blocks 316 data
parameters:
  k1: {distribution: uniform, lower: 20, upper: 60}    # W / (m K)
  k2: {distribution: uniform, lower: 20, upper: 60}
  k3: {distribution: uniform, lower: 20, upper: 60}
  k4: {distribution: uniform, lower: 20, upper: 60}
  k5: {distribution: uniform, lower: 20, upper: 60}
  k6: {distribution: uniform, lower: 20, upper: 60}
  k7: {distribution: uniform, lower: 20, upper: 60}
  k8: {distribution: uniform, lower: 20, upper: 60}
  k9: {distribution: uniform, lower: 20, upper: 60}
  capacity: 3.6e6                                      # J / (m^3 K)
system:
  E: {file: data/blocks_mass.mtx, factor: capacity}
  A:
    - {file: data/blocks_k1.mtx, factor: -k1}
    - {file: data/blocks_k2.mtx, factor: -k2}
    - {file: data/blocks_k3.mtx, factor: -k3}
    - {file: data/blocks_k4.mtx, factor: -k4}
    - {file: data/blocks_k5.mtx, factor: -k5}
    - {file: data/blocks_k6.mtx, factor: -k6}
    - {file: data/blocks_k7.mtx, factor: -k7}
    - {file: data/blocks_k8.mtx, factor: -k8}
    - {file: data/blocks_k9.mtx, factor: -k9}
  B: {file: data/blocks_heater.mtx}
  C: {file: data/blocks_sensors.mtx}
outputs: [hot edge, centre]
