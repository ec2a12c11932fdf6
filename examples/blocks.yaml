# A finite-element model. 20 kW per square metre heat one edge; outputs are in kelvins.
name: blocks
model: blocks_model.yaml
input: {type: step, amplitude: 2e4}
time: {end: 1200}
accuracy: 1%
