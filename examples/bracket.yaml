# A solid part whose first natural frequency must stay clear of a motor's 300 Hz.
name: bracket
model: bracket_model.yaml
measures:
  f1: {of: natural_frequency, mode: 1, lower: 310}
  sag: {of: static, upper: 2.5}
min_yield: 95%
