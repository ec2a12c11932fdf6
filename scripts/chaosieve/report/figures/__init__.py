"""The figures of a study, drawn with Matplotlib from its result datasets.

Start with `catalogue`, which lists them, and `drawing`, which draws or saves one by its name.
`layout`, `style`, `labels` and `fonts` hold what they share. Each other module draws the figures of
one subject.
"""
