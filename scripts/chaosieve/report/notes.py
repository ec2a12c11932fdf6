"""Notes that tell the user what a study chose for itself: a reduced model, a basis, its runs."""

import json
from collections.abc import Mapping

import xarray

from chaosieve.support.wording import format_percent

# Two values of `round_guide`, which names what chose the polynomials in a round of the basis's
# growth. The note on that growth does not list them beside others.
# The round takes all polynomials up to a total degree.
_BY_DEGREE = "degree"
# A finished fit that blew up beyond its runs was replaced by a polynomial that follows the same
# fit clipped to the runs' range. That polynomial is not strictly bounded.
_LEVELLED_OFF = "taming"


def study_notes(results: Mapping[str, xarray.Dataset]) -> list[str]:
    """The notes on a study's results, without those from reading its file (`Study.notes`).

    `results` holds its datasets by the stems of their files.
    """
    notes = []
    for name in ("measures", "response"):
        if name in results:
            notes += json.loads(results[name].attrs.get("notes", "[]"))
    if "reduced" in results:
        notes.append(_reduction_note(results))
    if "sieve" in results:  # the method that grows its own basis
        notes += _growth_notes(results["basis"])
    return notes


def _reduction_note(results: Mapping[str, xarray.Dataset]) -> str:
    """The size and the error of the reduced model for the runs in time, or why there is none.

    A spread error is a root-mean-square error over the output's standard deviation. The note gives
    the largest of any output.
    """
    reduced = results["reduced"]
    failure = reduced.attrs["failure"]
    if failure:
        return f"The model cannot be reduced: {failure}. All runs are of the full one."
    # The comparison's error, where the study has fresh runs, is the fairer one: the runs behind the
    # error in reduced.nc also served to choose among the candidate reduced models.
    errors = results["comparison"].get("reduced_spread_error", reduced["reduced_spread_error"])
    runs = int(reduced["full_runs"])
    means = f"by {runs} runs" if runs else "by the residuals of its equations"
    note = (
        f"The model was reduced from {int(reduced['full_states']):,} to "
        f"{reduced.sizes['state']} states, {means}. On unseen runs its spread error is "
        f"{format_percent(float(errors.max()))}."
    )
    if "fresh_runs" not in results["comparison"]:
        return note
    count = int(results["comparison"]["fresh_runs"])
    return f"{note} The surrogate was tested on {count:,} fresh runs of it, and that error added."


def _growth_notes(basis: xarray.Dataset) -> list[str]:
    """What guided the growth of the basis, and its size and runs in the last round."""
    guides = dict.fromkeys(basis["round_guide"].values)  # each once, in the order of first use
    selecting_guides = [name for name in guides if name not in (_BY_DEGREE, _LEVELLED_OFF)]
    notes = [
        f"The basis grew by {' and '.join(selecting_guides) or _BY_DEGREE} to "
        f"{int(basis['round_terms'][-1])} polynomials, on {int(basis['round_runs'][-1])} runs."
    ]
    if _LEVELLED_OFF in guides:
        notes.append("A fit that strayed beyond the outermost runs was held to their range.")
    return notes
