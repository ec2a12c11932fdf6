"""The time and memory of whole runs far past the paper's size, also as multiples of the paper's.

Arguments choose cases by their names in `CASES`; without any, all run. The cases `blocks` and
`big_modes` are also compared with plain sampling, by rivals.py and rival_modes.py. Two cases run
models of the folder `shared` beside the project, and are left out where that is absent.
"""

import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from chaosieve.results.netcdf import read_result
from chaosieve.support.project import EXAMPLES, ROOT
from generated_models import (
    write_bar,
    write_beam,
    write_blocks,
    write_chain,
    write_field,
    write_grid,
    write_ladder,
    write_plate,
)
from harness import StudyRun, print_machine, print_table, run_study
from rival_modes import compare_with_full_eigenproblems
from rivals import compare_with_sampling

# The spread error that the beam is to reach. examples/blocks.yaml and netlists ask for the same.
ACCURACY = 0.01
# Jobs that take longer are listed on standard error as each case ends.
SLOW_JOB_SECONDS = 5
# Takes out the sections of the paper's study that `accuracy` chooses for itself.
LEFT_TO_ACCURACY = dict.fromkeys(["basis", "sampling", "norms", "selection", "validation"], "null")
SHARED_MODELS = ROOT.parent / "shared" / "models"

# The bricks along and across the solid bar, and what is asked of it.
SOLID = 48, 14
BIG_SOLID = 75, 20
TRANSIENT = {"input": {"type": "step"}, "time": {"end": 0.01, "points": 500}, "accuracy": ACCURACY}
FREQUENCIES = {
    "measures": {f"f{mode}": {"of": "natural_frequency", "mode": mode} for mode in (1, 2, 3)},
    "accuracy": ACCURACY,
}
DEFLECTION = {"measures": {"deflection": {"of": "static"}}, "accuracy": ACCURACY}


@dataclass(frozen=True)
class Case:
    """A study to be timed: by default the paper's.

    Attributes:
        title: The first cell of its row.
        study: Writes what another study needs under a folder, and gives the file to run.
        model: Likewise for a model file, which replaces the study's.
        overrides: Values for `--set`, by dotted key.
    """

    title: str
    study: Callable[[Path], Path] | None = None
    model: Callable[[Path], Path] | None = None
    overrides: Mapping[str, object] = field(default_factory=dict)

    def run(self, folder: Path, name: str) -> StudyRun:
        """Write the case's files under `folder`, and then time its run there under this name."""
        study = self.study(folder) if self.study else None
        model_override = {"model": self.model(folder)} if self.model else {}
        return run_study(folder, name, study, {**model_override, **self.overrides})


CASES = {
    "paper1": Case("the paper's model to 1%", overrides={"accuracy": 0.01, **LEFT_TO_ACCURACY}),
    "paper01": Case("the paper's model to 0.1%", overrides={"accuracy": 0.001, **LEFT_TO_ACCURACY}),
    "small_blocks": Case(
        "heat, 10,100 states, 9 parameters, to 1%",
        study=lambda folder: write_blocks(folder / "small_blocks", side=100),
    ),
    "blocks": Case(
        "heat, 100,172 states, to 1%",
        study=lambda folder: write_blocks(folder / "blocks", side=316),
    ),
    "million": Case(
        "heat, 1,001,000 states, to 1%",
        study=lambda folder: write_blocks(folder / "million", side=1000),
    ),
    "beam": Case(
        "beam, 51,000 unknowns, 6 parameters, to 1%",
        study=lambda folder: write_beam(folder / "beam", height=50, accuracy=ACCURACY),
    ),
    "node": Case(
        "heat, 10,100 states, one node's temperature, to 1%",
        study=lambda folder: write_field(folder / "node", side=100, outputs=1),
    ),
    "field": Case(
        "the same for a field of 3000 nodes",
        study=lambda folder: write_field(folder / "field", side=100, outputs=3000),
    ),
    "solid": Case(
        "solid, 32,400 unknowns, 6 parameters, to 1%",
        study=lambda folder: write_bar(folder, *SOLID, TRANSIENT),
    ),
    "big_solid": Case(
        "solid, 99,225 unknowns, to 1%",
        study=lambda folder: write_bar(folder, *BIG_SOLID, TRANSIENT),
    ),
    "big_modes": Case(
        "its first three frequencies",
        study=lambda folder: write_bar(folder, *BIG_SOLID, FREQUENCIES),
    ),
    "big_static": Case(
        "its static deflection", study=lambda folder: write_bar(folder, *BIG_SOLID, DEFLECTION)
    ),
    "strip": Case(
        "strip, 18,600 unknowns, to 1%", study=lambda _: SHARED_MODELS / "strip" / "study.yaml"
    ),
    "slicot_beam": Case(
        "SLICOT's beam, 348 states, to 1%",
        study=lambda _: SHARED_MODELS / "slicot-beam" / "study.yaml",
    ),
    "grid": Case("RC grid, 10,000 nodes, 20 tolerances, to 1%", study=write_grid),
    "ladder": Case("RC ladder, 200 tolerances, to 1%", study=write_ladder),
    "degree5": Case(
        "degree 5, 2000 samples: 11,628 polynomials, 93,024 states",
        overrides={"basis.degree": 5, "sampling.count": 2000},
    ),
    "chain": Case(
        "33 masses, degree 2: 5253 polynomials, 346,698 states",
        model=lambda folder: write_chain(folder, masses=33),
        overrides={"basis.degree": 2},
    ),
    "heat": Case(
        "heat, 10,000 states, degree 2, 500 + 2000 samples, 1000 times",
        study=write_plate,
        overrides={
            "basis.degree": 2,
            # An empty section has the default counts, in place of the example's small ones.
            "selection": "{}",
            "sampling": "{}",
            "validation": "{}",
            "time.points": 1000,
        },
    ),
    "samples": Case("5000 samples", overrides={"sampling.count": 5000}),
    "times": Case("10,000 time points", overrides={"time.points": 10000}),
    "seeds": Case("a sweep of 20 seeds", study=lambda _: EXAMPLES / "sweep_seeds.yaml"),
}
NEED_SHARED_MODELS = ("strip", "slicot_beam")
DEFAULT_CASES = [name for name in CASES if SHARED_MODELS.exists() or name not in NEED_SHARED_MODELS]


def accuracy_cell(run: StudyRun) -> str:
    """Whether the run reached its `accuracy`, and its worst output's error on fresh runs.

    It is empty for a study that asks for no accuracy, and for a sweep.
    """
    path = run.results / "comparison.nc"
    if not path.exists():  # a sweep has one for each of its points instead
        return ""
    comparison = read_result(path)
    if "accuracy_reached" not in comparison:
        return ""
    outcome = "reached" if comparison["accuracy_reached"].all() else "missed"
    return f"{outcome}, {float(comparison['surrogate_spread_error'].max()):.2%}"


def table_row(title: str, run: StudyRun, paper: StudyRun) -> list[str]:
    """The cells for one `run`, with its time and memory also over those of the `paper`'s run."""
    slowest_job = max(run.jobs, key=lambda job: run.jobs[job].seconds)
    return [
        title,
        f"{run.seconds:.0f} s",
        f"{run.seconds / paper.seconds:.1f}x",
        f"{run.peak_mib:.0f} MiB",
        f"{run.peak_mib / paper.peak_mib:.1f}x",
        f"{Path(slowest_job).name}, {run.jobs[slowest_job].seconds:.0f} s",
        accuracy_cell(run),
    ]


def print_slow_jobs(name: str, run: StudyRun) -> None:
    """Print the seconds and the peak MiB of each slow job of the case `name`, to standard error."""
    slow = {job: tuple(cost) for job, cost in run.jobs.items() if cost.seconds > SLOW_JOB_SECONDS}
    print(name, slow, file=sys.stderr)


def main(names: Sequence[str]) -> None:
    """Run the paper's study and then these cases, or the default ones, and print their table."""
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        paper = run_study(folder, "paper")
        rows = [table_row("the paper", paper, paper)]
        for name in names or DEFAULT_CASES:
            case = CASES[name]
            run = case.run(folder, name)
            print_slow_jobs(name, run)
            rows.append(table_row(case.title, run, paper))
            if name == "blocks":
                compare_with_sampling(folder / "blocks" / "study.yaml", run, ACCURACY)
            if name == "big_modes":
                compare_with_full_eigenproblems(folder / "bar_study.yaml", run)
    ratio = "Of the paper's"
    print_table(["Study", "Time", ratio, "Largest job", ratio, "Slowest job", "Accuracy"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])
