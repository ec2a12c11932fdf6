"""The results of all points of a sweep, as NetCDF and as tidy tables."""

from chaosieve.results.netcdf import read_result
from chaosieve.results.tables import write_sweep_tables
from chaosieve.stages.sweep import collect_sweep, of_one_point
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    axes = dict(job.details["axes"])
    files = [
        paths for name in ("comparisons", "responses", "measures") if (paths := job.paths(name))
    ]
    results = {
        tuple(point): of_one_point([*map(read_result, paths)])
        for point, *paths in zip(job.details["points"], *files, strict=True)
    }
    result = collect_sweep(axes, results)
    job.save(result.assign_attrs(main_point=job.details["main"]), sweep=axes)
    write_sweep_tables(job.outputs[1:], result)


run(main)
