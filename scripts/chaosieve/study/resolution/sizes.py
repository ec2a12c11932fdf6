"""A study's sizes, and its refusal if they pass the limits or contradict each other.

With `accuracy`, a study gives an error to reach, and its basis grows as needed. The *sieve* is the
method that grows a basis by the errors of its fits. A *term* is a polynomial that a fit keeps.
An `adaptive` basis grows by Galerkin norms if the study has them, and else by the sieve. `source`
names the study in messages.
"""

from math import ceil

from chaosieve.chaos.sieve.runs import RUNS_FOR_A_TERM
from chaosieve.study.model_file.model import Model
from chaosieve.study.resolution.accuracy import expected_basis_size, shares_one_fit
from chaosieve.study.resolution.given_runs import GivenRuns
from chaosieve.study.resolution.methods import is_sieved
from chaosieve.study.sections import DEFAULT_TERMS, RunSet
from chaosieve.study.study import Sizes
from chaosieve.study.study_file.study_schema import StudyFile
from chaosieve.support import limits
from chaosieve.support.errors import InputError

_OR_SET_ACCURACY = "or `accuracy: 1%`, which grows a basis of its own."
_FIT_AS_A_FIELD = (
    "For so many outputs, set `accuracy: 1%`, and leave out `sampling.count`, `sampling.points`, "
    "`validation.count`, `selection`, `norms` and `galerkin`."
)
# Times by outputs of a field. A job holds a few tens of such arrays.
_MOST_FIELD_VALUES = 20_000_000
# Runs that an `accuracy` must be able to store, if each output of a field has a fit of its own.
_FEWEST_STORED_RUNS = 1024
# Runs that a frequency response takes at least, unless the study gives their count.
_FEWEST_RESPONSE_RUNS = 128


def basis_size(study: StudyFile, model: Model, source: str) -> int:
    """The number of polynomials: an upper bound if it grows by norms, and a guess if sieved."""
    if study.accuracy:
        size = expected_basis_size(study, model)
    else:
        size = _basis_size_within_limits(study, model, source)
    basis = study.basis
    has_no_degree = basis.adaptive or (study.accuracy and not basis.sets("degree"))
    if has_no_degree and basis.hyperbolic < 1:  # below 1, it bounds a q-norm of the degrees
        raise InputError(
            f"{source}: basis.hyperbolic: a basis that grows has no degree to cut. Remove this "
            "key, or give `basis.degree` without `basis.adaptive`."
        )
    return size


def _basis_size_within_limits(study: StudyFile, model: Model, source: str) -> int:
    """`basis_size` without `accuracy`. Refuses too small or large a basis, or Galerkin system."""
    basis = study.basis
    parameters = len(model.parameters)
    if basis.adaptive:
        where = f"{source}: basis.max_size"
        size = basis.max_size
    else:
        where = f"{source}: basis.degree"
        size = basis.truncation.size(parameters, limits.BASIS_SIZE)
    if size <= parameters:
        raise InputError(f"{where}: raise it to at least {parameters + 1}, for degree 1.")
    if size > limits.BASIS_SIZE:
        # A basis that is cut down from all polynomials of a total degree has no closed form for its
        # size, and is counted only up to the limit.
        is_cut = basis.hyperbolic < 1 or basis.interactions is not None
        count = f"{size:,} or more" if is_cut else f"{size:,}"
        raise InputError(
            f"{where}: degree {basis.degree} in {parameters} parameters gives {count} polynomials, "
            f"above the limit of {limits.BASIS_SIZE:,}. Lower it, or set `basis.adaptive: true`, "
            f"{_OR_SET_ACCURACY}"
        )
    dimension = size * model.system.states if model.system and study.galerkin else 0
    if dimension > limits.GALERKIN_DIMENSION:
        raise InputError(
            f"{where}: the Galerkin system would have {dimension:,} states, above the limit of "
            f"{limits.GALERKIN_DIMENSION:,}. Lower it, or set `galerkin: false`, {_OR_SET_ACCURACY}"
        )
    return size


def sizes_within_limits(
    study: StudyFile, model: Model, given: GivenRuns, polynomials: int, source: str
) -> Sizes:
    """All sizes of a study whose basis has that many `polynomials`."""
    samples = _run_count(study, given, "sampling")
    is_one_fit = shares_one_fit(study, model)
    if is_one_fit:
        samples = int(RUNS_FOR_A_TERM * polynomials)
    sizes = Sizes(
        parameters=len(model.parameters),
        states=model.system.states if model.system else 0,
        outputs=len(given.outputs),
        times=given.time.points,
        basis=polynomials,
        samples=samples,
        holdout=_holdout_count(study, model, given, source),
        terms=study.selection.max_terms or min(DEFAULT_TERMS, polynomials, samples),
        has_band=study.frequency_response is not None,
    )
    if sizes.samples < 2:
        raise InputError(f"{source}: sampling.points: give at least 2 points.")
    # The sieve keeps its basis within what the runs and the memory allow.
    if not is_sieved(study, model):
        _require_room_for_terms(sizes, source)
    if is_one_fit:
        _require_storable_field(sizes, source)
    else:
        _require_storable(study, model, sizes, source)
    if sizes.is_field:
        _require_storable_response(study, model, source)
    _require_few_chunks(study, sizes, source)
    return sizes


def _run_count(study: StudyFile, given: GivenRuns, run_set: RunSet) -> int:
    if run_set in given.samples:
        return len(given.samples[run_set].points)
    return study.run_sets[run_set].count


def _holdout_count(study: StudyFile, model: Model, given: GivenRuns, source: str) -> int:
    """The number of held-out runs; 0 if the model cannot be run and no file gives them."""
    if model.system or model.function or study.validation.values:
        return _run_count(study, given, "validation")
    if study.validation.points:
        raise InputError(
            f"{source}: validation.values: a model without matrices cannot be run; add it."
        )
    return 0


def _require_room_for_terms(sizes: Sizes, source: str) -> None:
    """Refuses a fit with more terms than there are samples or polynomials."""
    for most, what, key in (
        (sizes.samples, "samples", "sampling.count"),
        (sizes.basis, "polynomials of the basis", "basis.degree"),
    ):
        if sizes.terms > most:
            raise InputError(
                f"{source}: selection.max_terms: {sizes.terms} terms are more than the {most} "
                f"{what}. Lower it to {most} or less, or raise `{key}`."
            )


def _require_storable(study: StudyFile, model: Model, sizes: Sizes, source: str) -> None:
    """Refuses runs or coefficients that would make too large an array."""
    rows_by_key = {"sampling.count": sizes.samples, "validation.count": sizes.holdout}
    cure = "Lower it, or `time.points`."
    if not is_sieved(study, model):
        rows_by_key["basis.degree"] = sizes.basis
        cure += " With `accuracy: 1%` and without that key, chaosieve chooses it."
    if sizes.is_field and (model.system or model.function):
        if study.accuracy and not study.sampling.points:
            rows_by_key["accuracy"] = _FEWEST_STORED_RUNS
        can_share_a_fit = model.system or not study.measures
        cure = _FIT_AS_A_FIELD if can_share_a_fit else "Keep only the outputs that are measured."
    for key, rows in rows_by_key.items():
        # A row has a value for each time and output.
        _require_few_entries(rows * sizes.run_values, f"{source}: {key}", cure)


def _require_storable_field(sizes: Sizes, source: str) -> None:
    """Refuses a field that is fitted as a whole, if one run or the held-out ones are too large."""
    if sizes.run_values > _MOST_FIELD_VALUES:
        raise InputError(
            f"{source}: time.points: {sizes.outputs:,} outputs at {sizes.times:,} times are over "
            f"{_MOST_FIELD_VALUES:,} values. Lower it to {_MOST_FIELD_VALUES // sizes.outputs:,}, "
            "or keep fewer outputs."
        )
    _require_few_entries(
        sizes.holdout * sizes.run_values, f"{source}: validation", "Hold out fewer runs."
    )


def _require_storable_response(study: StudyFile, model: Model, source: str) -> None:
    """Refuses a frequency response whose runs would not fit in memory together."""
    band = study.frequency_response
    if band is None:
        return
    values_in_a_run = band.points * len(model.outputs) * len(model.response_inputs)
    _require_few_entries(
        (band.count or _FEWEST_RESPONSE_RUNS) * values_in_a_run,
        f"{source}: frequency_response",
        "Lower its `points` or its `count`, or keep fewer outputs.",
    )


def _require_few_entries(entries: int, where: str, cure: str) -> None:
    if entries > limits.ARRAY_ENTRIES:
        raise InputError(
            f"{where}: a result would hold {entries:,} values, above the limit of "
            f"{limits.ARRAY_ENTRIES:,}. {cure}"
        )


def _require_few_chunks(study: StudyFile, sizes: Sizes, source: str) -> None:
    """Refuses a `chunk_size` that would make too many jobs. Given values make none."""
    for run_set, section in study.run_sets.items():
        if not section.chunk_size or section.values:
            continue
        count = sizes.runs(run_set)
        least = ceil(count / limits.CHUNKS)
        if section.chunk_size < least:
            raise InputError(
                f"{source}: {run_set}.chunk_size: {count:,} runs would make more than "
                f"{limits.CHUNKS:,} jobs. Raise it to {least} or more, or leave it out."
            )
