# Outputs from another simulator: here a nonlinear oscillator, of which chaosieve knows nothing.
name: black_box
model: black_box_model.yaml
sampling: {points: data/oscillator_points.csv, values: data/oscillator_values.csv}
basis: {adaptive: true}
