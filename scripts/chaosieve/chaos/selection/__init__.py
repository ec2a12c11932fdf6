"""Methods that choose and fit a few polynomials to runs of the model, and their errors.

Start with problem.py: a method takes a `Problem` and returns a `Fit`. registry.py lists the
methods. frequency.py and omp.py (with pursuit.py) are the two of Jakeman and Pulch's paper;
lasso.py, and weighted.py and corrected.py (with ridge.py), are additions. forms.py and spans.py
evaluate a fit's forms with q = 1, 2, ... terms, comparison.py measures them as the paper does, and
validation.py cross-validates them at the few times that times.py picks. sobol_shares.py bounds a
fit's Sobol indices, and trials.py looks for settings that would mend a poor fit.
"""
