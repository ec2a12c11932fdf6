# Run this with: chaosieve run study.yaml
name: two_masses
model: two_masses_model.yaml
input: {type: step, amplitude: 1}    # or sine, pulse, chirp, table
time: {end: 30, points: 300}
accuracy: 1%                         # of the output's standard deviation
measures:                            # numbers of each run, and their limits
  swing: {of: max, upper: 0.245}
