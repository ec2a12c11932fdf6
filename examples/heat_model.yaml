# A plate of 20 cm x 10 cm x 5 mm, aluminium on the left and steel on the right, in 20 x 10 cells.
# It is heated at one corner and cooled by air. Its poles span three decades.
parameters:
  k_aluminium: {distribution: uniform, mean: 200, variation: 0.15}     # W / (m K)
  k_steel: {distribution: gamma, mean: 15, variation: 0.1}
  film: {distribution: lognormal, mean: 25, variation: 0.2}            # W / (m^2 K)
  capacity: {distribution: uniform, mean: 3e6, variation: 0.1}         # J / (m^3 K)
  cell_area: 0.01 * 0.01
  thickness: 0.005
system:
  E: {identity: 200, factor: capacity * cell_area * thickness}
  A:
    - {file: data/plate_left.mtx, factor: -k_aluminium * thickness}
    - {file: data/plate_right.mtx, factor: -k_steel * thickness}
    - file: data/plate_joint.mtx
      factor: -thickness * 2 * k_aluminium * k_steel / (k_aluminium + k_steel)
    - {identity: 200, factor: -film * cell_area}
  B: {file: data/plate_heater.mtx}
  C: {file: data/plate_sensors.mtx}
outputs: [at the heater, at the joint, at the far end]
