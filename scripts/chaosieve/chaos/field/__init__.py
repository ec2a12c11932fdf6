"""A field: so many outputs that one expansion serves them all, on a few modes.

Start at `readings.py`, which runs a model without forming its outputs. `modes.py` finds the modes
in time and over the outputs to which each run is compressed. `growth.py` sieves one basis for
their amplitudes, led by the worst outputs, and `surrogate.py` is the result in its factored form.
`fresh_runs.py` tests it, and gives the moments of outputs at which it fails.
"""
