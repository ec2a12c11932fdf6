"""From a user's study and model files to the typed settings that the stages read.

Start at `settings.py`, which a stage gets, and then `resolution/resolve.py`, which makes it.

    study_file/, model_file/   the keys that a user may write, and the model that they describe
    resolution/                the steps that fill in defaults and check a study against its model
    study.py, sweep.py         one resolved study; the grid of them that a file spans
    preflight.py               quick numerical checks before any job
    expected_results.py        which result files a study has
    objects.py, function.py    Python's objects and functions in place of files, for `analyse`
    given_samples.py           runs that another simulator has made
"""
