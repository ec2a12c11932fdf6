# A SPICE netlist. Its source, .tran and .ac say what to run.
name: lowpass
model: lowpass_model.yaml
measures:
  corner: {of: bandwidth, lower: 950, upper: 1050}
  overshoot: {of: overshoot, upper: 14%}
