"""`chaosieve regress`: run a study, then compare it with its reference or store it as one."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from tabulate import tabulate

from chaosieve.cli.run import request_of, run_study
from chaosieve.files.yaml_file import parse_yaml
from chaosieve.results.netcdf import read_result, write_result
from chaosieve.results.regression import TOLERANCES, compare_snapshots, take_snapshot
from chaosieve.support.errors import InputError
from chaosieve.workflow.plan import RESULTS

_COLUMNS = ["variable", "relative difference", "tolerance", ""]


def execute(options: Namespace) -> int:
    """1 if a variable differs from the reference by more than its tolerance, and else 0."""
    tolerances = _given_tolerances(options.tolerance)
    sweep = request_of(options).plan().sweep
    reference = options.reference or RESULTS / "reference" / f"{sweep.name}.nc"
    if not options.update and not reference.is_file():
        raise InputError(f"there is no reference {reference}. Store one with --update.")

    plan = run_study(options)
    # The keys of `plan.jobs` are each job's first output. The files of chunks of runs, of figures
    # and of a sweep's points lie in folders of their own, and are left out.
    files = [Path(path) for path in plan.jobs if Path(path).parent == plan.folder]
    # A study with `accuracy` keeps another set of variables in its reference.
    run = take_snapshot(files, bool(plan.main_study.settings.accuracy))
    if options.update:
        write_result(reference, run, sweep.main_study.keys)
        print(f"Stored the reference {reference}.")
        return 0

    rows = compare_snapshots(run, read_result(reference), tolerances)
    table = [
        [
            row.variable,
            row.remark or f"{row.size:.1e}",
            f"{row.tolerance:g}",
            "DRIFT" if row.has_drifted else "ok",
        ]
        for row in rows
    ]
    print(tabulate(table, _COLUMNS, disable_numparse=True))
    drifted = [row for row in rows if row.has_drifted]
    if not drifted:
        print(f"The run matches {reference}.")
        return 0
    print(
        f"{len(drifted)} of {len(rows)} variables differ from {reference}. If that is intended, "
        "add --update."
    )
    return 1


def _given_tolerances(assignments: Sequence[str]) -> dict[str, float]:
    """The relative tolerances of `--tolerance`, by variable."""
    tolerances = {}
    for assignment in assignments:
        written_name, _, text = assignment.partition("=")
        name = written_name.strip()
        tolerances[name] = parse_yaml(text, f"--tolerance {name}")
    for name, value in tolerances.items():
        is_valid = name in TOLERANCES and isinstance(value, int | float) and value >= 0
        if not is_valid:
            raise InputError(
                f"--tolerance {name}: give a number from 0 up for one of {', '.join(TOLERANCES)}."
            )
    return tolerances
