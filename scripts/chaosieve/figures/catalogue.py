"""Which figures there are. Planning reads this without importing Matplotlib."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from chaosieve.selection.registry import ON_A_GIVEN_BASIS

MOST_OUTPUTS = 6
SWEEP_AXIS = "sweep_by_"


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
        (),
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
        "selection", (), "Share of each total degree among the selected polynomials."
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
        (),
        "Which tolerances matter: each parameter's share of the variance over the "
        "whole run, and the leading total Sobol indices over time.",
    ),
    "quantile_bands": Entry(
        "surrogate", (), "Median of the output, with the central 50% and 95% of its values."
    ),
    "sweep_errors": Entry(
        "sweep",
        ("sweep",),
        "Error against the number of terms: the median over seeds, in a band from the least to the "
        "greatest. Other swept keys are at the values given at the top of the report.",
    ),
}
_AXIS_CAPTION = (
    "Each method's least error against a swept key: the median over seeds, in a band from the "
    "least to the greatest. Other swept keys are held fixed."
)


def axis_figure(key: str) -> str:
    return SWEEP_AXIS + re.sub(r"\W", "_", key)


def is_seed(key: str) -> bool:
    return key.endswith(".seed")


def figure_files(
    group: str, has: Callable[[str], bool], system: object, swept: Collection[str] = ()
) -> list[str]:
    """Of a study that `has` some results and methods. `system` is None for a black box."""

    def met(need: str | tuple[str, ...]) -> bool:
        if isinstance(need, tuple):
            return any(map(has, need))
        return system is not None if need == "system" else has(need)

    names = [
        name for name, own in FIGURES.items() if own.group == group and all(map(met, own.needs))
    ]
    names += [axis_figure(key) for key in swept if group == "sweep" and not is_seed(key)]
    return [f"figures/{name}.{suffix}" for name in names for suffix in ("png", "pdf")]


def caption(name: str) -> str:
    return FIGURES[name].caption if name in FIGURES else _AXIS_CAPTION
