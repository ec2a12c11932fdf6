"""What a study with `sweep` adds to the results of its points."""


rule collect_sweep:
    """The results of all points of a sweep."""
    input:
        comparisons=result("comparison.nc", of_all_points=True),
        responses=result("response.nc", of_all_points=True),
        measures=result("measures.nc", of_all_points=True),
    output:
        once("sweep.nc"),
        once("sweep.csv"),
        [once("sweep_measures.csv")] if plan.has_at_main_point("measures") else [],
    params:
        settings("*", axes=plan.sweep.coordinates, points=plan.points, main=plan.main),
    script:
        "../collect_sweep.py"


rule draw_sweep_figures:
    """Errors and yield against each swept key."""
    input:
        results=result("sweep.nc"),
    output:
        [report(once(file), category="Sweep") for file in figures("sweep")],
    params:
        settings(),
    script:
        "../draw_figures.py"
