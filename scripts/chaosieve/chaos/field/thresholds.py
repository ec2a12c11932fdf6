"""What counts as a field, and what as a constant output of one. The report says both."""

# More outputs than this are a field. Fewer each get a fit of their own, and a place in the report.
MOST_SINGLE_OUTPUTS = 100
# The least spread, as a share of the size of the terms that add up to an output. Below it, an
# output is constant or zero but for rounding.
LEAST_RELATIVE_SPREAD = 1e-9
