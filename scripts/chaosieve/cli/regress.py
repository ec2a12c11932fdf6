"""`chaosieve regress`: run a study, then compare it with its reference or store it as one."""

from argparse import Namespace
from pathlib import Path

from tabulate import tabulate

from chaosieve.cli.run import request_of, run_study
from chaosieve.results.netcdf import read_result, write_result
from chaosieve.results.regression import TOLERANCES, differences, snapshot
from chaosieve.study.overrides import parse_assignment
from chaosieve.support.errors import InputError
from chaosieve.workflow.plan import RESULTS


def execute(options: Namespace) -> int:
    tolerances = dict(map(parse_assignment, options.tolerance))
    for name, value in tolerances.items():
        if name not in TOLERANCES or not isinstance(value, int | float) or not value >= 0:
            raise InputError(
                f"--tolerance {name}: give a number from 0 up for one of {', '.join(TOLERANCES)}."
            )
    sweep = request_of(options).plan().sweep
    path = options.reference or RESULTS / "reference" / f"{sweep.name}.nc"
    if not options.update and not path.is_file():
        raise InputError(f"there is no reference {path}. Store one with --update.")
    plan = run_study(options)
    files = [Path(path) for path in plan.jobs if Path(path).parent == plan.folder]
    run = snapshot(files, bool(plan.main_study.settings.accuracy))
    if options.update:
        write_result(path, run, sweep.main_study.keys)
        print(f"Stored the reference {path}.")
        return 0
    rows = differences(run, read_result(path), tolerances)
    table = [
        [
            row.variable,
            row.remark or f"{row.size:.1e}",
            f"{row.tolerance:g}",
            "DRIFT" if row.drifted else "ok",
        ]
        for row in rows
    ]
    print(
        tabulate(table, ["variable", "relative difference", "tolerance", ""], disable_numparse=True)
    )
    if drifted := sum(row.drifted for row in rows):
        print(
            f"{drifted} of {len(rows)} variables differ from {path}. If that is intended, add "
            "--update."
        )
    else:
        print(f"The run matches {path}.")
    return int(drifted > 0)
