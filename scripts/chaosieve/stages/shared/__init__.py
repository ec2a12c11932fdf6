"""What several stages use. The modules are small, so that a job imports only what it needs.

- `problems.py`: the study's basis, and the regression problem of each output.
- `best_fit.py`: the choice among the fits of all selection methods.
- `given_points.py`: cross-validation on points that come from a user's file.
- `reduced_model.py` and `source.py`: the model that is to be run, and how to run it.
- `field_readings.py`: that model, run without forming the outputs of a field.
- `band.py`: the frequencies of a frequency response.
"""
