"""An engineer's questions: the frequency response, and measures with their limits."""


rule reduce_for_band:
    """For a large model's frequency response: a small one that holds on the band."""
    output:
        at_each_point("reduced_band.nc"),
    params:
        settings(*MODEL, "frequency_response"),
    script:
        "../reduce_for_band.py"


rule compute_response:
    """Bands of gain and phase, from quasi-random solves."""
    input:
        reduced=result("reduced_band.nc"),
    output:
        at_each_point("response.nc"),
    params:
        settings(*MODEL, "frequency_response", "sampling.seed", "sampling.failed", "units"),
    script:
        "../compute_response.py"


rule evaluate_measures:
    """Distributions, yield, Sobol indices and worst cases. A black box is measured on its fits."""
    input:
        samples=result("samples.nc", only_if=plan.has_measures_in_time),
        fits=result(*FITS, only_if=plan.has_measures_in_time),
        holdout=result("holdout.nc", only_if=plan.has_measures_in_time),
    output:
        at_each_point("measures.nc"),
    params:
        settings(*MODEL, *QUESTIONS, "sampling.seed", "selection.methods", "accuracy"),
    script:
        "../evaluate_measures.py"


rule draw_answer_figures:
    """The Bode plot, and each measure's histogram and causes."""
    input:
        results=result("response.nc", "measures.nc"),
    output:
        [report(once(file), category="Answer") for file in figures("answer")],
    params:
        settings(),
    script:
        "../draw_figures.py"
