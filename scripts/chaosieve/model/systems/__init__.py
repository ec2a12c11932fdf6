"""Linear systems E x' = A x + B u, y = C x + D u.

Start at `linear`, where the matrices are fixed, and `parametric`, where they depend on random
parameters as in `parametric_matrix`. `mechanical` brings second-order systems into this form,
`balancing` scales the units out of the matrices, and `symmetry` finds the symmetry that a scaling
of the equations hides.
"""
