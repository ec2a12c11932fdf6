"""Writes sweep.nc and its CSV tables: the results at all points of a sweep.

The rule's `details` are the swept keys with their values (`axes`), the `points` that have results,
and the `main` one, which the report shows. A point is a position along each axis.
"""

from chaosieve.results.netcdf import read_result
from chaosieve.results.tables import write_sweep_tables
from chaosieve.stages.steps.sweep_point import merge_point_results
from chaosieve.stages.sweep import collect_sweep
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    axes = dict(job.details["axes"])
    # Each input has one file for each of the `points`, in their order, or none at all.
    inputs = [job.paths(name) for name in ("comparisons", "responses", "measures")]
    results = {}
    for position, point in enumerate(job.details["points"]):
        of_point = [read_result(paths[position]) for paths in inputs if paths]
        results[tuple(point)] = merge_point_results(of_point)

    result = collect_sweep(axes, results)
    job.save(result.assign_attrs(main_point=job.details["main"]), sweep=axes)
    write_sweep_tables(job.outputs[1:], result)


run(main)
