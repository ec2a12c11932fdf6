"""The linear algebra that the other solvers build on.

Start at `sparse_lu.py`, which factorises sE - A by `supernodal.py` or `superlu.py`. `arnoldi.py`
builds Krylov bases, for `gmres.py` among others. `block_inverse.py`, `dense_batch.py` and
`power_method.py` hold one small tool each.
"""
