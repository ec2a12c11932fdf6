"""The list of figures: their names and captions, and which of them a study has.

Planning a run reads this, so it must not import Matplotlib. The names that begin with "fig1" to
"fig8" follow the figures of Jakeman and Pulch's paper, in which q is the number of polynomials that
a fit keeps. A sweep, which repeats a study over values of some of its keys, also has figures
against each swept key but seeds, whose names are made from that key.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from chaosieve.chaos.selection.registry import ON_A_GIVEN_BASIS

# A figure has a row for each output up to this many, which keeps it legible and quick to draw.
MAX_OUTPUTS = 6

# How the names of the figures against a swept key begin.
ERROR_BY_KEY = "sweep_by_"
YIELD_BY_KEY = "yield_by_"


@dataclass(frozen=True)
class FigureSpec:
    """When a figure is drawn, and what the report says of it.

    Attributes:
        group: The figures of a group are drawn by one job of the workflow.
        needs: What a study must have for it: the stems of result files, selection methods (such as
            "frequency", "omp" and "sieve"), "system" for a model with matrices, or "field". Of a
            tuple among them, any one will do: `ON_A_GIVEN_BASIS` holds all methods but "sieve".
        caption: The text below it in the report.
        suits_a_field: Whether a study with a field of outputs in time has it too.
    """

    group: str
    needs: tuple[str | tuple[str, ...], ...]
    caption: str
    suits_a_field: bool = True


FIGURES = {
    "fig1_configuration": FigureSpec(
        "model",
        ("system",),
        "The system: its masses, springs and dampers, or else where its matrices have entries.",
    ),
    "fig2_statistics": FigureSpec(
        "surrogate",
        ("statistics",),
        "Expected value and standard deviation of the output. Unless the figure names another "
        "source, they are those of the Galerkin system.",
    ),
    "fig3_norms": FigureSpec(
        "model",
        ("norms",),
        "Hardy norm of each polynomial's component: in the order of the basis, with dashed lines "
        "between degrees, and sorted.",
    ),
    "fig4_error_bounds": FigureSpec(
        "model",
        ("norms",),
        "Bound on the error of keeping the q largest norms, for an input of unit norm.",
    ),
    "fig5_condition": FigureSpec(
        "selection", ("frequency",), "Condition number of the least-squares problem."
    ),
    "fig6_errors": FigureSpec(
        "selection",
        (ON_A_GIVEN_BASIS,),
        "Relative distance from the Galerkin solution, where there is one, and the residual at the "
        "samples. Both are means over time.",
    ),
    "fig7_overlap": FigureSpec(
        "selection",
        ("frequency", "omp"),
        "Share of the polynomials that both least squares and OMP select, as a mean over time.",
    ),
    "fig8_degree_shares": FigureSpec(
        "selection",
        ("comparison",),
        "Share of each total degree among the selected polynomials.",
        suits_a_field=False,
    ),
    "holdout_error": FigureSpec(
        "selection",
        (ON_A_GIVEN_BASIS,),
        "Relative error on fresh runs of the true model (solid), and its cross-validated estimate "
        "(dotted). Stars mark the error with all terms kept.",
    ),
    "accuracy": FigureSpec(
        "selection",
        ("sieve",),
        "Spread error of each round of growth (dots), and of the best round's q largest terms: "
        "by cross-validation, and on fresh runs of the full model, with the surrogate's interval.",
        suits_a_field=False,
    ),
    "field": FigureSpec(
        "surrogate",
        ("statistics", "field"),
        "The whole field, by rank: each output's peak and spread, the surrogate's spread error, "
        "and the parameters' shares of the variance, as means over neighbouring ranks.",
    ),
    "sobol_indices": FigureSpec(
        "surrogate",
        ("statistics",),
        "Which tolerances matter: each parameter's share of the variance over the "
        "whole run, and for a curve the leading total Sobol indices over time.",
    ),
    "quantile_bands": FigureSpec(
        "surrogate",
        ("statistics",),
        "Median of the output, with the central 50% and 95% of its values.",
    ),
    "bode": FigureSpec(
        "answer",
        ("response",),
        "Gain and phase: the nominal curve, in the central 50% and 95% of their values.",
    ),
    "histograms": FigureSpec(
        "answer",
        ("measures",),
        "Each measure's distribution, with its limits (dashed), its nominal value (dot), and the "
        "lowest and highest that the search found (triangles), unless they lie far outside.",
    ),
    "measure_shares": FigureSpec(
        "answer", ("measures",), "The parts to blame: each measure's total Sobol indices."
    ),
    "sweep_errors": FigureSpec(
        "sweep",
        ("sweep", "comparison"),
        "Error against the number of terms: the median over seeds, in a band from the least to the "
        "greatest. Other swept keys are at the values given at the top of the report.",
        suits_a_field=False,
    ),
}
_ERROR_BY_KEY_CAPTION = (
    "Each method's least error against a swept key: the median over seeds, in a band from the "
    "least to the greatest. Other swept keys are held fixed."
)
_YIELD_BY_KEY_CAPTION = (
    "The joint yield, and the chance of breaking each limit, against a swept key, with 95% "
    "intervals. Other swept keys are held fixed."
)


def figure_files(
    groups: Collection[str], has: Callable[[str], bool], system: object, swept: Collection[str] = ()
) -> list[str]:
    """The PNG and PDF files of a study's figures in these groups, relative to its results' folder.

    `has` tells whether the study has the result or method of a name. Of `system`, the model's
    matrices, it matters only whether it is None, as it is for a black box. `swept` holds the keys
    that the study sweeps.
    """

    def is_met(need: str | tuple[str, ...]) -> bool:
        if isinstance(need, tuple):
            return any(map(has, need))
        if need == "system":
            return system is not None
        return has(need)

    names = [
        name
        for name, spec in FIGURES.items()
        if spec.group in groups and all(map(is_met, spec.needs))
        if spec.suits_a_field or not has("field")
    ]
    if "sweep" in groups:
        names += _figures_against_keys(swept, has)
    return [f"figures/{name}.{suffix}" for name in names for suffix in ("png", "pdf")]


def _figures_against_keys(swept: Collection[str], has: Callable[[str], bool]) -> list[str]:
    """The names of the figures against each swept key that is not a seed.

    The errors come from the result "comparison" of the selection methods, and the yields from the
    result "measures". A measure is a number read off a run, such as an overshoot, with any limits.
    """
    prefixes = []
    if has("comparison"):
        prefixes.append(ERROR_BY_KEY)
    if has("measures"):
        prefixes.append(YIELD_BY_KEY)
    keys = [key for key in swept if not is_seed(key)]
    return [name_against_key(prefix, key) for key in keys for prefix in prefixes]


def name_against_key(prefix: str, key: str) -> str:
    """The name of a figure against a swept key: "sweep_by_sampling_count" for `sampling.count`."""
    return prefix + re.sub(r"\W", "_", key)


def is_seed(key: str) -> bool:
    """Whether a dotted study key is a random seed, which gets no figure against it."""
    return key.endswith(".seed")


def caption(name: str) -> str:
    """The caption of a figure in `FIGURES`, or of one against a swept key."""
    if name in FIGURES:
        return FIGURES[name].caption
    return _ERROR_BY_KEY_CAPTION if name.startswith(ERROR_BY_KEY) else _YIELD_BY_KEY_CAPTION
