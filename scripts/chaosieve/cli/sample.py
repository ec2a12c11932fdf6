"""`chaosieve sample`: a design's points, for another simulator to run."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from chaosieve.files.text import read_text, require_file
from chaosieve.results.atomic import write_text
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.study.model_file.model import load_model
from chaosieve.study.overrides import parse_assignment
from chaosieve.study.resolution.resolve import without_analyses
from chaosieve.study.schema import checked
from chaosieve.study.study_schema import StudyFile
from chaosieve.study.sweep import study_keys
from chaosieve.support import limits
from chaosieve.support.errors import InputError


def execute(options: Namespace) -> int:
    key = "validation" if options.validation else "sampling"
    overrides = [*map(parse_assignment, options.set)]
    overrides += [(f"{key}.count", options.count)] * (options.count is not None)
    document = without_analyses(study_keys(options.study, overrides))
    study = checked(StudyFile, document, str(options.study))
    require_file(Path(study.model), limits.DATA_BYTES, f"{options.study}: model")
    parameters, section = (
        load_model(Path(study.model), study.variation).parameters,
        getattr(study, key),
    )
    if not (out := options.out or section.points):
        raise InputError(f"{options.study}: {key}.points names no file. Add it, or give --out.")
    if (out := Path(out)).suffix.lower() != ".csv":
        raise InputError(f"{out}: the points are written as CSV. End the name with .csv.")
    is_open = study.accuracy and key == "sampling" and "design" not in section.model_fields_set
    design, stream = (
        "sobol" if is_open else section.design,
        "holdout" if options.validation else "samples",
    )
    points = draw_points(parameters, section.count, section.seed, design, stream)
    old = read_text(out, limits.DATA_BYTES).split() if out.exists() else []
    lines = [",".join(parameters), *(",".join(map(repr, row)) for row in points.tolist())]
    if options.ids or (old and old[0] == f"sample,{lines[0]}"):
        lines = [f"{row or 'sample'},{line}" for row, line in enumerate(lines)]
    if not _start_alike(old, lines):  # runs may have been made at them
        cause = "To extend it, keep the laws, `design` and `seed` as they were"
        raise InputError(
            f"{out} holds something other than the start of this design. "
            f"{'A Latin hypercube cannot be extended' if design == 'lhs' else cause}. To start "
            "anew, delete it or give another --out."
        )
    news = "; none is new"
    if len(old) < len(lines):
        write_text(out, "\n".join([*old, *lines[len(old) :], ""]))
        news = f"; points {len(old)} to {len(points)} are new" * bool(old)
    print(f"{out} holds {max(len(old), len(lines)) - 1} points of a {design} design{news}.")
    return 0


def _start_alike(old: list[str], new: list[str]) -> bool:
    """But for the rounding of a file that was saved again."""
    if (count := min(len(old), len(new))) < 2 or old[0] != new[0]:
        return old == new[: len(old)]
    try:
        before, now = (np.loadtxt(own[1:count], delimiter=",") for own in (old, new))
    except ValueError:
        return False
    return before.shape == now.shape and np.allclose(before, now, 1e-5, 0)
