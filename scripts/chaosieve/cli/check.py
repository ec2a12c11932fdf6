"""`chaosieve check`: validate a study, and say what running it would take."""

from argparse import Namespace

from chaosieve.cli.console import heartbeat
from chaosieve.cli.forecast import Forecast
from chaosieve.cli.run import request_of
from chaosieve.files.netlists.listing import listing
from chaosieve.study.expected_results import has_result
from chaosieve.study.preflight import require_runnable
from chaosieve.study.signal_schema import Tabulated
from chaosieve.support.errors import InputError
from chaosieve.support.wording import percent
from chaosieve.workflow.plan import Plan


def execute(options: Namespace) -> int:
    with heartbeat():
        request = request_of(options)
        plan = request.plan()
        for point, study in plan.sweep.studies.items():
            try:
                require_runnable(study)
            except InputError as error:
                where = f"at {plan.sweep.label(point)}: " if point else ""
                raise InputError(f"{where}{error}") from None
        expected = Forecast(request, list(plan.jobs.values()))
    rows = _description(plan) | {
        "memory": f"up to {expected.mem_mb} MB in the largest of {len(plan.jobs)} jobs",
        "time": f"about {expected}",
    }
    print(f"{plan.sweep.path} is valid. It writes to {plan.folder}.")
    for title, text in rows.items():
        print(f"  {title:<10} {text}")
    study = plan.sweep.main_study
    tables = [own for own in study.settings.input if isinstance(own, Tabulated) and own.file]
    if files := [*study.understood, *(f"{own.file}: {own.read()[2]}" for own in tables)]:
        print("\n  ".join(["Files, as understood:", *files]))
    if circuit := study.model.circuit:
        print("\n".join(listing(circuit)))
    for note in study.notes:
        print(f"note: {note}")
    if expected.is_long:
        print(expected.advice())
    return 0


def _description(plan: Plan) -> dict[str, str]:
    sweep = plan.sweep
    study = sweep.main_study
    sizes, settings = study.sizes, study.settings
    adaptive = settings.basis.adaptive
    up_to = "at most " if adaptive else ""
    rows = {
        "model": f"{settings.model_file}: {sizes.parameters} random parameters, {sizes.outputs} "
        "output(s)",
        "basis": f"{up_to}{sizes.basis} polynomials",
        "samples": f"{sizes.samples}, and {sizes.holdout} held out, at {sizes.times} times",
        "methods": f"{', '.join(settings.selection.methods)}; up to {sizes.terms} terms",
    }
    if accuracy := settings.accuracy:
        count = (
            "as needed"
            if settings.sampling.count is None and not settings.sampling.points
            else sizes.samples
        )
        rows |= {
            "basis": f"grown to a spread error of {percent(accuracy)}"
            + ", on a reduced model" * has_result(study, "reduced"),
            "samples": f"{count}, and {sizes.holdout} held out, at {sizes.times} times",
            "methods": ", ".join(settings.selection.methods),
        }
    elif study.settings.is_sieved:
        methods = ", ".join(settings.selection.methods)
        rows |= {"basis": "grown by cross-validation", "methods": methods}
    if settings.time is None:
        rows = {"model": rows["model"]}
    if band := settings.frequency_response:
        rows["response"] = f"{band.points} frequencies, from {', '.join(study.model.driven)}"
    if settings.measures:
        rows["measures"] = ", ".join(settings.measures)
    if (spectrum := require_runnable(study)) is None:
        rows["system"] = "none: the outputs come from a file"
    else:
        rows["system"] = f"{'DAE' if spectrum.is_dae else 'ODE'} with {sizes.states} states"
        size = (
            "on the grown basis" if accuracy else f"dimension {up_to}{sizes.states * sizes.basis}"
        )
        rows["Galerkin"] = size if study.has_galerkin else "left out"
        rows["stability"] = "stable at the nominal parameters"
        if spectrum.is_marginal:
            rows["stability"] = "an integrator or an undamped mode at the nominal parameters"
        if len(spectrum.poles):
            rows["stability"] += (
                f"; spectral abscissa {spectrum.poles.real.max():.4g}, poles of size "
                f"{spectrum.slowest:.3g} to {spectrum.fastest:.3g}"
            )
    if sweep.axes:
        rows["sweep"] = (
            f"{len(sweep.studies)} points; the lines above are for {sweep.label(sweep.main)}"
        )
    return rows
