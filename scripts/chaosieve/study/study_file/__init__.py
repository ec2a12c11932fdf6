"""The keys that a user may write in a study file. Start at `study_schema.py`.

`signal_schema.py` has those of the inputs, and `question_schema.py` those of the frequency response
and the measures. `overrides.py` changes a file's content for `--set` and for sweeps.
"""
