# The paper's model and 500 samples, with a basis grown by norm and the more accurate methods.
name: adaptive
model: mass_spring_damper.yaml
input: {type: sine, omega: 0.1}
time: {end: 500, points: 1000}
basis: {adaptive: true, max_size: 3000}
sampling: {count: 500, seed: 0}
norms: {tolerance: 0.1}      # the estimate is cautious, and a ranking needs few digits
selection: {max_terms: 100, methods: [frequency, omp, weighted, corrected]}
