"""Which figures there are. Planning reads this without importing Matplotlib."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from chaosieve.chaos.selection.registry import ON_A_GIVEN_BASIS

MOST_OUTPUTS = 6
MOST_MEASURES = 12
SWEEP_AXIS, YIELD_AXIS = "sweep_by_", "yield_by_"


@dataclass(frozen=True)
class Entry:
    """`needs` are the results and methods without which the figure is left out; of a tuple, one."""

    group: str
    needs: tuple[str | tuple[str, ...], ...]
    caption: str


FIGURES = {
    "fig1_configuration": Entry(
        "model",
        ("system",),
        "The system: its masses, springs and dampers, or else where its matrices have entries.",
    ),
    "fig2_statistics": Entry(
        "surrogate",
        ("statistics",),
        "Expected value and standard deviation of the output. Unless the figure names another "
        "source, they are those of the Galerkin system.",
    ),
    "fig3_norms": Entry(
        "model",
        ("norms",),
        "Hardy norm of each polynomial's component: in the order of the basis, with dashed lines "
        "between degrees, and sorted.",
    ),
    "fig4_error_bounds": Entry(
        "model",
        ("norms",),
        "Bound on the error of keeping the q largest norms, for an input of unit norm.",
    ),
    "fig5_condition": Entry(
        "selection", ("frequency",), "Condition number of the least-squares problem."
    ),
    "fig6_errors": Entry(
        "selection",
        (ON_A_GIVEN_BASIS,),
        "Relative distance from the Galerkin solution, where there is one, and the residual at the "
        "samples. Both are means over time.",
    ),
    "fig7_overlap": Entry(
        "selection",
        ("frequency", "omp"),
        "Share of the polynomials that both least squares and OMP select, as a mean over time.",
    ),
    "fig8_degree_shares": Entry(
        "selection", ("comparison",), "Share of each total degree among the selected polynomials."
    ),
    "holdout_error": Entry(
        "selection",
        (ON_A_GIVEN_BASIS,),
        "Relative error on fresh runs of the true model (solid), and its cross-validated estimate "
        "(dotted). Stars mark the error with all terms kept.",
    ),
    "accuracy": Entry(
        "selection",
        ("sieve",),
        "Spread error of each round of growth (dots), and of the best round's q largest terms: "
        "by cross-validation, and on fresh runs of the full model, with the surrogate's interval.",
    ),
    "sobol_indices": Entry(
        "surrogate",
        ("statistics",),
        "Which tolerances matter: each parameter's share of the variance over the "
        "whole run, and for a curve the leading total Sobol indices over time.",
    ),
    "quantile_bands": Entry(
        "surrogate",
        ("statistics",),
        "Median of the output, with the central 50% and 95% of its values.",
    ),
    "bode": Entry(
        "answer",
        ("response",),
        "Gain and phase: the nominal curve, in the central 50% and 95% of their values.",
    ),
    "histograms": Entry(
        "answer",
        ("measures",),
        "Each measure's distribution, with its limits (dashed), its nominal value (dot), and the "
        "lowest and highest that the search found (triangles), unless they lie far outside.",
    ),
    "measure_shares": Entry(
        "answer", ("measures",), "The parts to blame: each measure's total Sobol indices."
    ),
    "sweep_errors": Entry(
        "sweep",
        ("sweep", "comparison"),
        "Error against the number of terms: the median over seeds, in a band from the least to the "
        "greatest. Other swept keys are at the values given at the top of the report.",
    ),
}
_AXIS_CAPTION = (
    "Each method's least error against a swept key: the median over seeds, in a band from the "
    "least to the greatest. Other swept keys are held fixed."
)


_YIELD_CAPTION = (
    "The joint yield, and the chance of breaking each limit, against a swept key, with 95% "
    "intervals. Other swept keys are held fixed."
)


def axis_figure(key: str, kind: str = SWEEP_AXIS) -> str:
    return kind + re.sub(r"\W", "_", key)


def is_seed(key: str) -> bool:
    return key.endswith(".seed")


def figure_files(
    groups: Collection[str], has: Callable[[str], bool], system: object, swept: Collection[str] = ()
) -> list[str]:
    """Of a study that `has` some results and methods. `system` is None for a black box."""

    def met(need: str | tuple[str, ...]) -> bool:
        if isinstance(need, tuple):
            return any(map(has, need))
        return system is not None if need == "system" else has(need)

    names = [
        name for name, own in FIGURES.items() if own.group in groups and all(map(met, own.needs))
    ]
    kinds = [
        kind for kind, need in ((SWEEP_AXIS, "comparison"), (YIELD_AXIS, "measures")) if has(need)
    ]
    for key in swept if "sweep" in groups else ():
        names += [axis_figure(key, kind) for kind in kinds if not is_seed(key)]
    return [f"figures/{name}.{suffix}" for name in names for suffix in ("png", "pdf")]


def caption(name: str) -> str:
    if name in FIGURES:
        return FIGURES[name].caption
    return _AXIS_CAPTION if name.startswith(SWEEP_AXIS) else _YIELD_CAPTION
