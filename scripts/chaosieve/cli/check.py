"""`chaosieve check`: validate a study, and say what running it would take."""

from argparse import Namespace

from chaosieve.cli.run import request_of
from chaosieve.errors import InputError
from chaosieve.workflow.preflight import require_runnable


def execute(options: Namespace) -> int:
    plan = request_of(options).plan()
    sweep, spectra = plan.sweep, {}
    for point, study in sweep.studies.items():
        key = study.model, study.settings["norms"]["kind"]
        try:
            if key not in spectra:
                spectra[key] = require_runnable(study)
        except InputError as error:
            raise InputError(f"at {sweep.label(point)}: {error}" if point else error) from None
    study = sweep.studies[sweep.main]
    sizes, settings = study.sizes, study.settings
    adaptive = settings["basis"].get("adaptive")
    up_to = "at most " if adaptive else ""
    rows = {
        "model": f"{settings['model']}: {sizes.parameters} random parameters, {sizes.outputs} "
        "output(s)",
        "basis": f"{up_to}{sizes.basis} polynomials",
        "samples": f"{sizes.samples}, and {sizes.holdout} held out, at {sizes.times} times",
        "methods": f"{', '.join(settings['selection']['methods'])}; up to {sizes.terms} terms",
    }
    if (spectrum := spectra[study.model, settings["norms"]["kind"]]) is None:
        rows["system"] = "none: the outputs come from a file"
    else:
        rows["system"] = f"{'DAE' if spectrum.is_dae else 'ODE'} with {sizes.states} states"
        rows["Galerkin"] = f"dimension {up_to}{sizes.states * sizes.basis}"
        rows["stability"] = "stable at the nominal parameters"
        if len(spectrum.poles):
            rows["stability"] += (
                f"; spectral abscissa {spectrum.poles.real.max():.4g}, poles of size "
                f"{spectrum.slowest:.3g} to {spectrum.fastest:.3g}"
            )
    if sweep.axes:
        rows["sweep"] = (
            f"{len(sweep.studies)} points; the lines above are for {sweep.label(sweep.main)}"
        )
    largest = max(job.cost.mem_mb for job in plan.graph.jobs)
    rows["memory"] = f"up to {largest} MB in the largest of {len(plan.graph.jobs)} jobs"
    print(f"{sweep.path} is valid. It writes to {plan.graph.folder}.")
    for title, text in rows.items():
        print(f"  {title:<10} {text}")
    return 0
