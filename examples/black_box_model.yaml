# Only the distributions from which the other simulator's points were drawn.
parameters:
  mass: {distribution: uniform, lower: 0.9, upper: 1.1}
  damping: {distribution: uniform, lower: 0.2, upper: 0.4}
  stiffness: {distribution: uniform, lower: 0.9, upper: 1.1}
  hardening: {distribution: uniform, lower: 0.3, upper: 0.7}
outputs: [displacement]
