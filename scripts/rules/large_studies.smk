"""For studies that outgrow the paper's way: a reduced model, a grown basis, runs in chunks."""


rule reduce_model:
    """For a large model under `accuracy`: a small one, that later rules may run in its place."""
    output:
        at_each_point("reduced.nc"),
    params:
        settings(*MODEL, "input", "time", "start", "accuracy"),
    script:
        "../reduce_model.py"


if plan.is_sieved:

    rule sieve_basis:
        """A basis, grown until its fit is accurate or can gain no more; and the runs for it."""
        input:
            reduced=result("reduced.nc"),
        output:
            at_each_point("sieve.nc"),
            at_each_point("basis.nc"),
            at_each_point("samples.nc"),
        params:
            settings(*MODEL, *IN_TIME, *AIMS, "basis", "sampling", "selection.max_terms"),
        script:
            "../sieve_basis.py"

else:

    rule grow_basis:
        """An index set grown by norm, where the study asks for that with `basis.adaptive`."""
        output:
            at_each_point("basis.nc"),
        params:
            settings(*MODEL, "basis", "norms.kind"),
        script:
            "../grow_basis.py"

    rule simulate_samples_chunk:
        """A part of the fitted runs, where they are too many for one job."""
        output:
            at_each_point("chunks/samples-{chunk}.nc"),
        params:
            settings(*MODEL, *IN_TIME, "sampling", section="sampling"),
        script:
            "../simulate_samples.py"


rule simulate_holdout_chunk:
    """A part of the fresh runs, where they are too many for one job."""
    output:
        at_each_point("chunks/holdout-{chunk}.nc"),
    params:
        settings(*MODEL, *IN_TIME, "validation", section="validation"),
    script:
        "../simulate_samples.py"
