"""The study's plan, and the words in which all rules are written.

result(...)          an input: those of the named files that this study has, which may be none
at_each_point(...)   an output that a sweep makes once for each distinct setting that it depends on
once(...)            an output that a sweep makes only for its main point
figures(...)         the names of this study's figures in some groups
settings(...)        the study's keys that a rule reads, beyond those of the rules before it

A rule with `settings(...)` gets its log, conda environment, threads, memory and runtime from
chaosieve/workflow/registration.py. Those of its outputs that the study has are targets, except for
chunks, the parts of a large set of runs. A point is one study of a sweep. The sieve is the method
that grows a basis by the errors of its fits, and "the paper" is that of Jakeman and Pulch.
"""

import sys

sys.path.insert(0, str(Path(workflow.basedir, "scripts")))

from chaosieve.workflow.registration import register_rules
from chaosieve.workflow.request import plan_for, take_folder
from chaosieve.workflow.vocabulary import StudyPaths, settings

plan = plan_for(workflow)
register_rules(workflow, plan)

paths = StudyPaths(plan)
result = paths.result
at_each_point = paths.at_each_point
once = paths.once
figures = paths.figures

# Groups of study keys.
MODEL = "model", "variation"
IN_TIME = "input", "time", "start", "solver.time", "solver.rtol", "solver.atol"
AIMS = "accuracy", "galerkin", "validation.count", "validation.reduced_count"
QUESTIONS = "measures", "measure_runs", "min_yield", "units"

# The result of each selection method.
FITS = "sieve.nc", "frequency.nc", "omp.nc", "lasso.nc", "weighted.nc", "corrected.nc"


wildcard_constraints:
    point=r"(?:points/\w+/)?",
    chunk=r"\d+",


onstart:
    take_folder(plan)
