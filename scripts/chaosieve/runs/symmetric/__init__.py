"""The fast route for large symmetric models: structures, and heat flow.

It keeps the symmetric form M z'' + G z' + K z = F u, and factorises as little as it can. A small
space of shapes grows by the preconditioned residuals of the full equations, until these are small
and the answers no longer change. With few points that gives full runs, and with many a reduced
model.

Start at `refinement.py`, which has that loop. `form.py` finds the symmetric form of a model, with
its matrices in `terms.py`. `space.py` grows the shapes of `shapes.py`, by the residuals of the
solutions in `motions.py`. `preconditioner.py` and `ladder.py` have the factors, and `gauges.py` the
outputs' share in an error. `transient.py`, `band.py` and `nominal.py` apply all that, and so does
`evaluators/symmetric.py` for measures, with the proof in `mode_count.py`.
"""
