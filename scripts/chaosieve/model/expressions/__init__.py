"""Arithmetic in the parameters, such as `1 / (r * c)`.

Start at `tree`, which represents, evaluates and expands an expression. `parser` reads one from
text.
"""
