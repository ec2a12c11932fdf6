"""`chaosieve sample`: a design's points as a CSV file, for another simulator to run.

The points are those that the study would draw itself for that `count`. (A study that adds runs in
batches as its basis grows draws other points.) A file that holds the start of the design is
extended. Any other file is never overwritten, as runs may have been made at its points.
"""

from argparse import Namespace
from pathlib import Path

import numpy as np

from chaosieve.files.text import read_text, require_file
from chaosieve.results.atomic import write_text
from chaosieve.runs.sampling.designs import draw_points
from chaosieve.study.model_file.model import load_model
from chaosieve.study.resolution.resolve import without_analyses
from chaosieve.study.schema import validate_section
from chaosieve.study.sections import RunSet
from chaosieve.study.study_file.overrides import parse_assignment
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.study.sweep import study_keys
from chaosieve.support import limits
from chaosieve.support.errors import InputError

_RESAVED_ROUNDING = 1e-5  # relative; a spreadsheet may have kept only six digits of each point


def execute(options: Namespace) -> int:
    """0, after writing or extending the file."""
    run_set: RunSet = "validation" if options.validation else "sampling"
    study = _written_study(options, run_set)
    section = study.run_sets[run_set]
    require_file(Path(study.model), limits.DATA_BYTES, f"{options.study}: model")
    parameters = load_model(Path(study.model), study.variation).parameters
    out = _output_file(options.out or section.points, f"{options.study}: {run_set}.points")

    # Under `accuracy` more runs may be needed, and a Sobol sequence can be extended.
    prefers_sobol = study.accuracy and run_set == "sampling" and not section.sets("design")
    design = "sobol" if prefers_sobol else section.design
    # The names under which the study draws its two sets, so that equal seeds give different points.
    stream = "holdout" if options.validation else "samples"
    points = draw_points(parameters, section.count, section.seed, design, stream)

    lines = [",".join(parameters), *(",".join(map(repr, row)) for row in points.tolist())]
    old_lines = read_text(out, limits.DATA_BYTES).split() if out.exists() else []
    has_ids = old_lines[:1] == [f"sample,{lines[0]}"]
    if options.ids or has_ids:
        ids = ["sample", *range(1, len(lines))]
        lines = [f"{label},{line}" for label, line in zip(ids, lines, strict=True)]
    _extend(out, old_lines, lines, design)
    return 0


def _written_study(options: Namespace, run_set: RunSet) -> StudyFile:
    """The study's keys with the command line's overrides, checked only against the schema.

    The files of points and values are not read, since they may not exist yet. `without_analyses`
    drops `time` and `frequency_response`, which may be incomplete until a netlist is read.
    """
    overrides = [parse_assignment(text) for text in options.set]
    if options.count is not None:
        overrides.append((f"{run_set}.count", options.count))
    document = without_analyses(study_keys(options.study, overrides))
    return validate_section(StudyFile, document, str(options.study))


def _output_file(name: Path | str | None, key: str) -> Path:
    if not name:
        raise InputError(f"{key} names no file. Add it, or give --out.")
    path = Path(name)
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: the points are written as CSV. End the name with .csv.")
    return path


def _extend(out: Path, old_lines: list[str], lines: list[str], design: str) -> None:
    """Adds the design's `lines` that go beyond the file's `old_lines`, and says so.

    Line 0 is the header, so line n holds point n.
    """
    if not _start_alike(old_lines, lines):
        cure = "To extend it, keep the laws, `design` and `seed` as they were"
        if design == "lhs":
            cure = "A Latin hypercube cannot be extended"
        raise InputError(
            f"{out} holds something other than the start of this design. {cure}. To start "
            "anew, delete it or give another --out."
        )
    news = "; none is new"
    if len(old_lines) < len(lines):
        write_text(out, "\n".join([*old_lines, *lines[len(old_lines) :], ""]))
        news = f"; points {len(old_lines)} to {len(lines) - 1} are new" if old_lines else ""
    count = max(len(old_lines), len(lines)) - 1
    print(f"{out} holds {count} points of a {design} design{news}.")


def _start_alike(old_lines: list[str], new_lines: list[str]) -> bool:
    """Whether the two have the same header and, as far as both go, the same points."""
    shared = min(len(old_lines), len(new_lines))
    has_points = shared > 1
    if not has_points or old_lines[0] != new_lines[0]:
        return old_lines == new_lines[: len(old_lines)]
    try:
        old = np.loadtxt(old_lines[1:shared], delimiter=",")
        new = np.loadtxt(new_lines[1:shared], delimiter=",")
    except ValueError:
        return False
    return old.shape == new.shape and np.allclose(old, new, rtol=_RESAVED_ROUNDING, atol=0)
