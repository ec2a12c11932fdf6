"""Draws a figure of the catalogue by name, and saves it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context, rcParams
from matplotlib.figure import Figure

from chaosieve.report.figures import answers, galerkin, selection, surrogate, sweep
from chaosieve.report.figures.catalogue import SWEEP_AXIS, YIELD_AXIS
from chaosieve.report.figures.fonts import families_for, names_in
from chaosieve.report.figures.style import RC, own_axes
from chaosieve.results.atomic import atomic


def _configuration(model: Any) -> Figure:
    from chaosieve.report.figures.configuration import configuration  # alone in needing SciPy

    return configuration(model)


_DRAWERS: dict[str, tuple[Callable[[Any], Figure], str]] = {
    "fig1_configuration": (_configuration, "model"),
    "fig2_statistics": (surrogate.statistics, "statistics"),
    "fig3_norms": (galerkin.norms, "norms"),
    "fig4_error_bounds": (galerkin.error_bounds, "norms"),
    "fig5_condition": (selection.condition, "comparison"),
    "fig6_errors": (selection.errors, "comparison"),
    "fig7_overlap": (selection.overlap, "comparison"),
    "fig8_degree_shares": (selection.degree_shares, "comparison"),
    "holdout_error": (selection.holdout_error, "comparison"),
    "quantile_bands": (surrogate.quantile_bands, "statistics"),
    "bode": (answers.bode, "response"),
    "histograms": (answers.histograms, "measures"),
    "measure_shares": (answers.shares, "measures"),
    "sweep_errors": (sweep.errors, "sweep"),
}


def _draw(name: str, sources: Mapping[str, Any]) -> Figure:
    if name.startswith(SWEEP_AXIS):
        return sweep.against_key(sources["sweep"], name)
    if name.startswith(YIELD_AXIS):
        return sweep.yield_against_key(sources["sweep"], name)
    if name == "fig2_statistics" and "galerkin" in sources:
        return surrogate.statistics(sources["galerkin"])
    if name == "sobol_indices":
        return surrogate.sobol_indices(
            sources["statistics"],
            sources["surrogate"],
            sources["comparison"],
            smooth="galerkin" not in sources,
        )
    if name == "accuracy":
        return selection.accuracy(sources["comparison"], sources["basis"])
    drawer, source = _DRAWERS[name]
    return drawer(sources[source])


def draw_on(name: str, sources: Mapping[str, Any], axes: list[Any] | None) -> list[Any]:
    """The first output on these axes or on pyplot's, in the user's own style."""
    used: list[Any] = []

    def provide(columns: int, width: float) -> list[Any]:
        if axes is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(1.3 * width * columns, 3.5), layout="tight")
        used.extend(
            figure.subplots(1, columns, squeeze=False)[0] if axes is None else axes[:columns]
        )
        return [*used, *(Figure().add_subplot() for _ in range(columns - len(used)))]

    token = own_axes.set(provide)
    try:
        more = families_for(names_in(sources.values()))[0][1:]
        with rc_context({"font.family": [*rcParams["font.family"], *more]}):
            _draw(name, sources)
    finally:
        own_axes.reset(token)
    return used


def save_figures(paths: Sequence[Path], sources: Mapping[str, Any]) -> None:
    """Each path names a figure by its stem, and a format by its suffix."""
    style = RC | {"font.family": families_for(names_in(sources.values()))[0]}
    for name in dict.fromkeys(path.stem for path in paths):
        with rc_context(style):
            _save(_draw(name, sources), [path for path in paths if path.stem == name])


def _save(figure: Figure, paths: Sequence[Path]) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # Lay the figure out once, not in a trial drawing for each format.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        for path in paths:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            with atomic(path) as temporary:
                figure.savefig(temporary, format=path.suffix[1:], metadata=undated)
