# A band-pass filter, swept through its pass band near 160 kHz. Times are in seconds.
name: circuit
model: circuit_model.yaml
input: {type: chirp, omega_start: 5e5, omega_end: 1.5e6}
time: {end: 2e-4, points: 800}
sampling: {count: 200, design: sobol}
selection: {max_terms: 60}
