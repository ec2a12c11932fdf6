"""The laws (probability distributions) of single parameters, with their orthonormal polynomials.

Start at `distributions`, which has the interface and the classical families. `general` covers any
other continuous law, with the help of `tabulated` and `stieltjes`. `families` restores a law from
a result file.
"""
