# A heater, in watts, follows a schedule. Times are in seconds and outputs in kelvins.
name: heat
model: heat_model.yaml
input: {type: table, file: data/heater_power.csv}
time: {end: 3000, points: 200}
basis: {degree: 4}
sampling: {count: 60, design: lhs}
selection: {max_terms: 30}
validation: {count: 200}
