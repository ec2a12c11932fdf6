"""Transfer functions H(s) = C (sE - A)^-1 B + D.

Start at `pencils.py`, which evaluates H for a batch of samples by direct solves; `mode_sums.py`
does it faster at many frequencies. `resolvent.py` solves with sE - A for one large system.
`gain_curve.py` finds the peaks, dips and band edges of |H|, from the nodes of `gain_nodes.py`.
"""
