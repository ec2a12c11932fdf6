"""Notes that tell the user what a study chose for itself: a reduced model, a basis, its runs."""

import json
from collections.abc import Mapping

import xarray

from chaosieve.support.wording import format_percent

# Values of `round_guide`, which names what chose the polynomials in a round of the basis's growth.
# These two select nothing.
_BY_DEGREE = "degree"  # the round takes all polynomials up to a total degree
_HELD_TO_RANGE = "taming"  # the round holds a finished fit to the range of its runs


def study_notes(results: Mapping[str, xarray.Dataset]) -> list[str]:
    """All notes on a study. `results` holds its datasets by the stems of their files."""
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
    """The size and the error of the reduced model, or why there is none."""
    reduced = results["reduced"]
    failure = reduced.attrs["failure"]
    if failure:
        return f"The model cannot be reduced: {failure}. All runs are of the full one."
    errors = results["comparison"].get("reduced_spread_error", reduced["reduced_spread_error"])
    return (
        f"The model was reduced from {int(reduced['full_states']):,} to "
        f"{reduced.sizes['state']} states, by {int(reduced['full_runs'])} runs. On unseen "
        f"ones its spread error is {format_percent(float(errors.max()))}."
    )


def _growth_notes(basis: xarray.Dataset) -> list[str]:
    """What guided the growth of the basis, and its size and runs in the last round."""
    guides = dict.fromkeys(basis["round_guide"].values)  # each once, in the order of first use
    selecting_guides = [name for name in guides if name not in (_BY_DEGREE, _HELD_TO_RANGE)]
    notes = [
        f"The basis grew by {' and '.join(selecting_guides) or _BY_DEGREE} to "
        f"{int(basis['round_terms'][-1])} polynomials, on {int(basis['round_runs'][-1])} runs."
    ]
    if _HELD_TO_RANGE in guides:
        notes.append("A fit that strayed beyond the outermost runs was held to their range.")
    return notes
