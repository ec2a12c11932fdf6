# A cast aluminium angle bracket in brick elements, which carries a sensor at the end of its arm.
# For a finer mesh, such as one of 36,000 unknowns: python solids.py bracket 4 data
parameters:
  e_leg: {distribution: normal, mean: 7.0e10, variation: 0.03}    # Young's modulus, Pa
  e_arm: {distribution: normal, mean: 7.0e10, variation: 0.03}
  density: {distribution: uniform, mean: 2700, variation: 0.02}   # kg / m^3
  sensor: {distribution: uniform, mean: 0.25, variation: 0.1}     # its mass, kg
mechanical:
  mass:
    - {file: data/bracket_mass.mtx, factor: density}
    - {file: data/bracket_payload.mtx, factor: sensor}
  stiffness:
    - {file: data/bracket_leg.mtx, factor: e_leg}
    - {file: data/bracket_arm.mtx, factor: e_arm}
  input: {file: data/bracket_tip.mtx, factor: 9.81 * sensor}      # the sensor's weight
  output: {file: data/bracket_tip.mtx, factor: 1e6}
outputs: [sag]
units: {sag: µm}
