"""The self-contained report, and the summary that the command line prints."""

from chaosieve.report.findings import findings_of, summary_text
from chaosieve.report.page import report_page
from chaosieve.results.atomic import write_text
from chaosieve.results.netcdf import read_result, stored_warnings
from chaosieve.workflow.job import Job, run

STAGES = (
    "basis",
    "samples",
    "holdout",
    "galerkin",
    "stability",
    "norms",
    "fits",
    "comparison",
    "statistics",
    "sweep",
)


def main(job: Job) -> None:
    headers = [read_result(path, []) for stage in STAGES for path in job.paths(stage)]
    warnings = list(dict.fromkeys(text for header in headers for text in stored_warnings(header)))
    warnings = [*job.details["failures"], *warnings]
    comparison, notes = job.load("comparison"), job.details["notes"]
    findings = findings_of(job.load("surrogate"), comparison, job.load("statistics"))
    page = report_page(
        name=job.details["name"],
        point=job.details["point"],
        findings=findings,
        notes=notes,
        warnings=warnings,
        comparison=comparison,
        stability=job.load("stability") if job.has("stability") else None,
        figures=[path for path in job.paths("figures") if path.suffix == ".png"],
        settings=job.settings,
    )
    write_text(job.outputs[0], page)
    write_text(job.outputs[1], summary_text(findings, notes, warnings, job.details["point"]))


run(main)
