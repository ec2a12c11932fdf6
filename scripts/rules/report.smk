"""The end of every study."""


rule write_report:
    """One self-contained page, and the summary that the command line prints."""
    input:
        results=result("surrogate.nc", "statistics.nc", "comparison.nc", "stability.nc"),
        choices=result("reduced.nc", "basis.nc"),
        answers=result("response.nc", "measures.nc"),
        warned=result("samples.nc", "holdout.nc", "galerkin.nc", "norms.nc", *FITS, "sweep.nc"),
        figures=result(*figures("model", "selection", "surrogate", "answer", "sweep")),
    output:
        report(once("report.html"), category="Report"),
        once("summary.txt"),
    params:
        settings(
            "*",
            name=plan.sweep.name,
            is_the_papers=plan.is_the_papers,
            point=plan.sweep.label(plan.main),
            notes=plan.main_study.notes,
            failures=list(dict.fromkeys(plan.lost.values())),
        ),
    script:
        "../write_report.py"
