# The paper's chain of four masses, struck by a pulse, with adaptive quadrature for the norms.
name: chain
model: mass_spring_damper.yaml
input: {type: pulse, start: 0, width: 10}
time: {end: 300, points: 600}
sampling: {count: 400, design: lhs}
