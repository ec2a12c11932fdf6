"""`chaosieve sample`: a design's points, for another simulator to run."""

from argparse import Namespace
from pathlib import Path

from chaosieve import limits
from chaosieve.errors import InputError
from chaosieve.readers.text import read_text, require_file
from chaosieve.results.atomic import write_text
from chaosieve.sampling.designs import draw_points
from chaosieve.study.model import load_model
from chaosieve.study.overrides import parse_assignment
from chaosieve.study.schema import checked
from chaosieve.study.study import without_analyses
from chaosieve.study.study_schema import StudyFile
from chaosieve.study.sweep import study_keys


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
    lines = [",".join(parameters), *(",".join(map(repr, row)) for row in points.tolist())]
    if options.ids:
        lines = [f"{row or 'sample'},{line}" for row, line in enumerate(lines)]
    old = _points_already_in(out, lines, design)
    if old < len(points):
        write_text(out, "\n".join([*lines, ""]))
    news = f"; points {old + 1} to {len(points)} are new" if old < len(points) else "; none is new"
    print(f"{out} holds {max(old, len(points))} points of a {design} design{news * bool(old)}.")
    return 0


def _points_already_in(path: Path, lines: list[str], design: str) -> int:
    """Runs may have been made at them, so they are never replaced."""
    old = read_text(path, limits.DATA_BYTES).split() if path.exists() else []
    if old[: len(lines)] != lines[: len(old)]:
        cause = (
            "A Latin hypercube cannot be extended"
            if design == "lhs"
            else "To extend it, keep the laws, `design`, `seed` and --ids as they were"
        )
        raise InputError(
            f"{path} holds something other than the start of this design. {cause}. To start anew, "
            "delete it or give another --out."
        )
    return max(len(old) - 1, 0)
