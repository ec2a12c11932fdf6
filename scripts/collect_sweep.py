"""The results of all points of a sweep, as NetCDF and as tidy tables."""

from chaosieve.results.netcdf import read_result
from chaosieve.results.tables import write_sweep_tables
from chaosieve.stages.sweep import collect_sweep, of_one_point
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    axes = dict(job.details["axes"])
    # Each input has one file for each point, or none at all.
    kinds = [
        job.paths(name) for name in ("comparisons", "responses", "measures") if job.paths(name)
    ]
    results = {}
    for position, point in enumerate(job.details["points"]):
        results[tuple(point)] = of_one_point([read_result(paths[position]) for paths in kinds])
    result = collect_sweep(axes, results)
    job.save(result.assign_attrs(main_point=job.details["main"]), sweep=axes)
    write_sweep_tables(job.outputs[1:], result)


run(main)
