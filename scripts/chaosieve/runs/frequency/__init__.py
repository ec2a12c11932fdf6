"""The frequency response of a model at many parameter points.

Start at `transfer.py`, which gives the transfer function of each sample on a band of frequencies.
`bands.py` turns those into the quantiles of gain and phase that a Bode plot shows.
"""
