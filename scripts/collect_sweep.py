"""The comparisons of all points of a sweep, as NetCDF and as a tidy table."""

from chaosieve.results.netcdf import read_result
from chaosieve.results.tables import write_csv
from chaosieve.stages.sweep import collect_sweep
from chaosieve.workflow.job import Job, run


def main(job: Job) -> None:
    axes = dict(job.details["axes"])
    points = zip(job.details["points"], job.paths("comparisons"), strict=True)
    result = collect_sweep(axes, {tuple(point): read_result(path) for point, path in points})
    job.save(result.assign_attrs(main_point=job.details["main"]), sweep=axes)
    dimensions = [*map(str, result["failed"].dims), "method", "q", "output"]
    write_csv(job.outputs[1], result.drop_dims("degree"), dimensions)


run(main)
