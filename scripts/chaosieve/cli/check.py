"""`chaosieve check`: validate a study, and say what running it would take.

A sweep holds a study for each "point", which is a combination of the swept keys' values. Its main
study is the one that the report is of. A file without `sweep` has one study, at the point `()`.
"""

from argparse import Namespace

from chaosieve.cli.console import heartbeat
from chaosieve.cli.forecast import Forecast
from chaosieve.cli.run import request_of
from chaosieve.files.netlists.listing import listing_lines
from chaosieve.solvers.poles.spectrum import Spectrum
from chaosieve.study.expected_results import has_result
from chaosieve.study.preflight import require_runnable
from chaosieve.study.study import Study
from chaosieve.study.study_file.signal_schema import Tabulated
from chaosieve.study.sweep import Sweep
from chaosieve.support.errors import InputError
from chaosieve.support.wording import format_percent


def execute(options: Namespace) -> int:
    """0, after printing the description. A study that is not valid raises InputError."""
    with heartbeat():
        request = request_of(options)
        plan = request.plan()
        _require_all_runnable(plan.sweep)
        forecast = Forecast(request, list(plan.jobs.values()))
    rows = _description(plan.sweep)
    rows["memory"] = f"up to {forecast.mem_mb} MB in the largest of {len(plan.jobs)} jobs"
    rows["time"] = f"about {forecast}"
    print(f"{plan.sweep.path} is valid. It writes to {plan.folder}.")
    for title, text in rows.items():
        print(f"  {title:<10} {text}")

    study = plan.sweep.main_study
    files = _files_as_understood(study)
    if files:
        print("\n  ".join(["Files, as understood:", *files]))
    if study.model.circuit:
        print("\n".join(listing_lines(study.model.circuit)))
    for note in study.notes:
        print(f"note: {note}")
    if forecast.is_long:
        print(forecast.advice())
    return 0


def _require_all_runnable(sweep: Sweep) -> None:
    for point, study in sweep.studies.items():
        try:
            require_runnable(study)
        except InputError as error:
            where = f"at {sweep.label(point)}: " if point else ""
            raise InputError(f"{where}{error}") from None


def _files_as_understood(study: Study) -> list[str]:
    """A line for each data file, on how it was read."""
    lines = list(study.understood)
    for signal in study.settings.input:
        if isinstance(signal, Tabulated) and signal.file:
            _, _, understood = signal.read()
            lines.append(f"{signal.file}: {understood}")
    return lines


def _description(sweep: Sweep) -> dict[str, str]:
    """The rows that describe the sweep's main study, by their titles."""
    study = sweep.main_study
    settings = study.settings
    rows = {
        "model": f"{settings.model_file}: {study.sizes.parameters} random parameters, "
        f"{study.sizes.outputs} output(s)"
    }
    if settings.time is not None:
        rows |= _fit_rows(study)
    if settings.frequency_response and has_result(study, "response"):
        inputs = ", ".join(study.model.response_inputs)
        rows["response"] = f"{settings.frequency_response.points} frequencies, from {inputs}"
    if settings.measures:
        rows["measures"] = ", ".join(settings.measures)
    spectrum = require_runnable(study)
    if spectrum is None:  # the model has no matrices
        rows["system"] = "none: the outputs come from a file"
    else:
        rows["system"] = f"{'DAE' if spectrum.is_dae else 'ODE'} with {study.sizes.states} states"
        rows["Galerkin"] = _galerkin_size(study)
        rows["stability"] = _stability(spectrum, study)
    if sweep.axes:
        main = sweep.label(sweep.main)
        rows["sweep"] = f"{len(sweep.studies)} points; the lines above are for {main}"
    return rows


def _fit_rows(study: Study) -> dict[str, str]:
    """The rows on the basis, the runs and the methods of a study in time.

    A spread error is a root-mean-square error over the output's standard deviation. A study is
    "sieved" if its basis grows by the errors of its fits.
    """
    settings = study.settings
    sizes = study.sizes
    methods = ", ".join(settings.selection.methods)
    if settings.accuracy:
        basis = f"grown to a spread error of {format_percent(settings.accuracy)}"
        if has_result(study, "reduced"):
            basis += ", on a reduced model"
    elif settings.is_sieved:
        basis = "grown by cross-validation"
    else:
        basis = f"{_bounded(sizes.basis, study)} polynomials"
        methods += f"; up to {sizes.terms} terms"
    has_fixed_runs = settings.sampling.count or settings.sampling.points
    count = sizes.samples if has_fixed_runs else "as needed"
    samples = f"{count}, and {sizes.holdout} held out, at {sizes.times} times"
    return {"basis": basis, "samples": samples, "methods": methods}


def _galerkin_size(study: Study) -> str:
    if not study.has_galerkin:
        return "left out"
    if study.settings.accuracy:
        return "on the grown basis"
    return f"dimension {_bounded(study.sizes.states * study.sizes.basis, study)}"


def _bounded(size: int, study: Study) -> str:
    """A size that depends on the basis, with `at most` before it if that is adaptive."""
    return f"at most {size}" if study.settings.basis.adaptive else str(size)


def _stability(spectrum: Spectrum, study: Study) -> str:
    """A phrase on the nominal poles, none of which is unstable."""
    text = "stable at the nominal parameters"
    if spectrum.is_marginal and study.settings.system.structural_damping:
        text = "no growing mode at the nominal parameters, judged without the structural damping"
    elif spectrum.is_marginal:
        text = "an integrator or an undamped mode at the nominal parameters"
    if len(spectrum.poles):
        text += (
            f"; spectral abscissa {spectrum.poles.real.max():.4g}, poles of size "
            f"{spectrum.slowest:.3g} to {spectrum.fastest:.3g}"
        )
    return text
