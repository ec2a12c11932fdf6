"""What is analysed: a linear system whose matrices depend on random parameters, and its inputs.

`laws` has the distributions of single parameters, and `polynomials` the orthonormal bases built
on them. `expressions` has arithmetic in the parameters, `systems` the matrices that are made of
such expressions, and `signals` the inputs. Start at `RandomSystem` in systems/parametric.py.
"""
