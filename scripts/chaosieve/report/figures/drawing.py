"""Draws a figure of the catalogue by its name, into files or on the user's axes.

`sources` holds what the figures are drawn from: a study's datasets by the stems of their files,
and for "fig1_configuration" the study's `Model` under "model". The paper is Jakeman and Pulch's,
whose figures "fig1" to "fig8" follow.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chaosieve.report.figures import (
    bode,
    field,
    galerkin,
    measures,
    selection,
    sobol,
    statistics,
    sweep,
)
from chaosieve.report.figures.catalogue import ERROR_BY_KEY, YIELD_BY_KEY
from chaosieve.report.figures.fonts import fonts_for, non_ascii_characters
from chaosieve.report.figures.layout import axes_provider
from chaosieve.report.figures.style import RC_PARAMS
from chaosieve.results.atomic import atomic_path
from chaosieve.results.field import of_worst_outputs

# A panel on a new pyplot figure is this much wider than a saved one: Matplotlib's default fonts are
# larger than those of `RC_PARAMS`.
_PYPLOT_WIDENING = 1.3

# The figures that are drawn from one dataset: the function that does it, and that dataset's name.
_FROM_ONE_DATASET: dict[str, tuple[Callable[[Any], Figure], str]] = {
    "fig2_statistics": (statistics.draw_moments, "statistics"),
    "fig3_norms": (galerkin.draw_norms, "norms"),
    "fig4_error_bounds": (galerkin.draw_error_bounds, "norms"),
    "fig5_condition": (selection.draw_condition, "comparison"),
    "fig6_errors": (selection.draw_errors, "comparison"),
    "fig7_overlap": (selection.draw_overlap, "comparison"),
    "fig8_degree_shares": (selection.draw_degree_shares, "comparison"),
    "holdout_error": (selection.draw_holdout_error, "comparison"),
    "quantile_bands": (statistics.draw_quantile_bands, "statistics"),
    "bode": (bode.draw_bode, "response"),
    "histograms": (measures.draw_histograms, "measures"),
    "measure_shares": (measures.draw_shares, "measures"),
    "sweep_errors": (sweep.draw_errors, "sweep"),
}
# The figures that show a field's worst outputs, where others show its first.
_OF_THE_WORST_OUTPUTS = ("fig2_statistics", "quantile_bands", "sobol_indices")


def save_figures(paths: Sequence[Path], sources: Mapping[str, Any]) -> None:
    """Write these files, in the package's style.

    A path's stem names a figure and its suffix a format. A figure is drawn once for all formats.
    """
    fonts = fonts_for(non_ascii_characters(sources.values()))
    style = RC_PARAMS | {"font.family": fonts.families}
    of_worst = _of_worst_outputs(sources)
    for name in dict.fromkeys(path.stem for path in paths):
        shown = of_worst if name in _OF_THE_WORST_OUTPUTS else sources
        with rc_context(style):
            _save(_draw(name, shown), [path for path in paths if path.stem == name])


def _of_worst_outputs(sources: Mapping[str, Any]) -> Mapping[str, Any]:
    """The sources of the statistics' figures, which of a field show the worst outputs."""
    stems = [stem for stem in ("statistics", "surrogate", "comparison") if stem in sources]
    return {**sources, **of_worst_outputs({stem: sources[stem] for stem in stems})}


def draw_on_axes(name: str, sources: Mapping[str, Any], axes: list[Axes] | None) -> list[Axes]:
    """Draw a figure of the first output in the user's own style, and return the axes drawn on.

    These are the first of `axes`, or if that is None those of a new pyplot figure. Panels for which
    there are too few `axes` are left out. "fig1_configuration" and the figures of the yield against
    a swept key cannot be drawn so, as they make their own axes.
    """
    used: list[Axes] = []

    def provide_axes(count: int, width: float) -> list[Axes]:
        used.extend(_new_pyplot_axes(count, width) if axes is None else axes[:count])
        discarded = [Figure().add_subplot() for _ in range(count - len(used))]
        return used + discarded

    # While this is set, layout.py hands the drawing functions these axes, not a new figure's.
    token = axes_provider.set(provide_axes)
    try:
        fonts = fonts_for(non_ascii_characters(sources.values()))
        fallbacks = fonts.families[1:]  # the user's fonts take the place of Matplotlib's own
        with rc_context({"font.family": [*rcParams["font.family"], *fallbacks]}):
            _draw(name, sources)
    finally:
        axes_provider.reset(token)
    return used


def _new_pyplot_axes(count: int, width: float) -> list[Axes]:
    """A row of panels on a new pyplot figure. `width` is that of a saved panel, in inches."""
    from matplotlib import pyplot  # saving files needs neither pyplot nor its back end

    figure = pyplot.figure(figsize=(_PYPLOT_WIDENING * width * count, 3.5), layout="tight")
    return list(figure.subplots(1, count, squeeze=False)[0])


def _draw(name: str, sources: Mapping[str, Any]) -> Figure:
    """The figure of this name, by the function that draws it."""
    if name.startswith(ERROR_BY_KEY):
        return sweep.draw_error_against_key(sources["sweep"], name)
    if name.startswith(YIELD_BY_KEY):
        return sweep.draw_yield_against_key(sources["sweep"], name)
    if name == "fig1_configuration":
        # Imported late, since no other figure needs the code that reads and builds models.
        from chaosieve.report.figures.configuration import draw_configuration

        return draw_configuration(sources["model"])
    if name == "field":
        return field.draw_field(sources["statistics"], sources["surrogate"], sources["comparison"])
    if name == "accuracy":
        return selection.draw_accuracy(sources["comparison"], sources["basis"])

    # Only the paper's study passes the Galerkin solution, which the paper's figure 2 shows.
    is_the_papers = "galerkin" in sources
    if name == "fig2_statistics" and is_the_papers:
        return statistics.draw_moments(sources["galerkin"])
    if name == "sobol_indices":
        return sobol.draw_sobol_indices(
            sources["statistics"], sources["surrogate"], sources["comparison"], is_the_papers
        )
    draw, dataset_name = _FROM_ONE_DATASET[name]
    return draw(sources[dataset_name])


def _save(figure: Figure, paths: Sequence[Path]) -> None:
    """Write the figure to each path, in the format of its suffix."""
    with warnings.catch_warnings():
        # The report has one warning for all the characters that no font has.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # Lay the figure out once, not in a trial drawing for each format.
        engine = figure.get_layout_engine()
        if engine:
            engine.execute(figure)
        figure.set_layout_engine(None)
        for path in paths:
            # Without its date, a PDF file has the same bytes in every run.
            metadata = {"CreationDate": None} if path.suffix == ".pdf" else None
            with atomic_path(path) as temporary:
                figure.savefig(temporary, format=path.suffix[1:], metadata=metadata)
