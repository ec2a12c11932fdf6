"""The stages of a study: functions from its `Settings` and earlier datasets to a new dataset.

Each module here has one public function. The script of that name in scripts/ calls it, for one or
more rules of the Snakefile, and so does `analyse`, except for a sweep's. Start with the stages of
Jakeman and Pulch's paper, in their order: `samples.py`, `galerkin.py`, `norms.py`, `selection.py`
and `comparison.py`.

- `surrogate.py` and `statistics.py` keep the best fit, and give the outputs' statistics.
- `measures.py` and `response.py` give the verdict on a design, and its frequency response.
- `basis.py` and `sieve.py` grow a basis. `reduction.py` and `band_reduction.py` reduce a model.
- `stability.py` checks the Galerkin system, and `sweep.py` joins the points of a sweep.

`steps/` holds the longer steps of single stages, `shared/` what several use, and `messages/` the
warnings and advice that take some working out.

In a Snakemake job, a stage may read only the keys that its rule, or one before it, declares. And a
job reruns when any module that it imports changes, so a stage imports no more than it needs.
"""
