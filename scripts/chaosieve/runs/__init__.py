"""Runs of a model: a run is one solution at one point of its uncertain parameters.

`sampling` draws the points and simulates the model at them; start there. `frequency` gives the
frequency responses at many points, and `reduction` small models that stand for a large one.
`evaluators` builds on all three to read numbers, such as an overshoot, off each run.
"""
