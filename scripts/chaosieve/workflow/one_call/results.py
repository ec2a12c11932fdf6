"""What `analyse` returns."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset

from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.surrogate import Surrogate
from chaosieve.files.text import did_you_mean
from chaosieve.report.figures.catalogue import FIGURES, figure_files
from chaosieve.report.notes import study_notes
from chaosieve.report.summary import summary_text
from chaosieve.results.expansion import surrogate_of
from chaosieve.results.field import is_field, of_outputs, of_worst_outputs
from chaosieve.results.netcdf import save_result, stored_warnings
from chaosieve.results.variables import names_of
from chaosieve.study.expected_results import GALERKIN_RESULTS
from chaosieve.study.study import Study
from chaosieve.support.errors import InputError
from chaosieve.support.wording import join_first_few

# The stems of all result files that `save` may write.
_RESULTS = (
    "samples",
    "holdout",
    "basis",
    "reduced",
    *GALERKIN_RESULTS,
    *METHODS,
    "comparison",
    "surrogate",
    "statistics",
    "reduced_band",
    "response",
    "measures",
)
# The results that figures show. `basis` is shown too if it holds the rounds of its growth.
_DRAWN_RESULTS = ("norms", "comparison", "surrogate", "statistics", "response", "measures")
# The groups in `FIGURES` that are drawn, as far as the study has the results for them.
_FIGURE_GROUPS = ("model", "selection", "surrogate", "answer")
# `plot` draws the first of these that the study has, unless it is given a name.
_DEFAULT_FIGURES = ("quantile_bands", "bode", "histograms")
# More names than this would bury a message.
_MOST_CHOICES_LISTED = 30


class Results(Mapping[str, Dataset]):
    """The dataset of each result file, by its stem. Printed, it is the study's summary.

    `warnings` lists what the user should act on. It starts with the `losses`, a sentence for each
    optional result that failed and is missing. `name` is the study's name in the saved report.
    """

    def __init__(
        self, datasets: Mapping[str, Dataset], study: Study, name: str, losses: Sequence[str]
    ) -> None:
        self._datasets = datasets
        self._study = study
        self._name = name
        self._losses = losses
        self.warnings = [*losses, *stored_warnings(*datasets.values())]

    @cached_property
    def surrogate(self) -> Surrogate:
        """The best fit, which predicts the outputs at any parameters."""
        if "surrogate" not in self:
            raise InputError("a study without `time` has no surrogate. Add `input` and `time`.")
        return surrogate_of(self["surrogate"])

    def __getitem__(self, name: str) -> Dataset:
        if name not in self._datasets:
            raise KeyError(f"this study has no '{name}'; it has {', '.join(self)}")
        return self._datasets[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._datasets)

    def __len__(self) -> int:
        return len(self._datasets)

    def __repr__(self) -> str:
        notes = [*self._study.notes, *study_notes(self)]
        return summary_text(self, notes, self.warnings).rstrip()

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>'

    @property
    def figures(self) -> list[str]:
        """The names that `plot` takes."""
        names = dict.fromkeys(Path(file).stem for file in self._figure_files())
        # "fig1_configuration" is a drawing of the model, which only `save` makes.
        return [name for name in names if name != "fig1_configuration"]

    def plot(self, name: str | None = None, ax: Any = None, output: str | None = None) -> Any:
        """The axes on which the figure `name` has been drawn: `ax`, or a new pyplot figure's.

        It shows one `output`: by default the first, or in a field that with the largest peak. A
        figure with several panels takes a sequence of axes, and draws as many panels as there are
        axes. The default is "quantile_bands"; without `time`, "bode" or else "histograms".
        """
        from chaosieve.report.figures.drawing import draw_on_axes

        name = name or next(figure for figure in _DEFAULT_FIGURES if figure in self.figures)
        _require_known(name, self.figures)
        sources = self._drawn_results()
        if name != "field":
            sources = of_outputs(sources, [self._output_to_plot(output)])
        axes = draw_on_axes(name, sources, None if ax is None else list(np.ravel(ax)))
        return axes[0] if len(axes) == 1 else axes

    def save(self, folder: str | PathLike[str]) -> Path:
        """The path of the report, which is written to `folder` with the result files and figures.

        They replace those of a study that was saved there before.
        """
        from chaosieve.report.figures.drawing import save_figures
        from chaosieve.report.page import write_report

        place = Path(folder).expanduser()
        if place.is_file():
            raise InputError(f"{place} is a file. Give a folder to save the results in.")
        study = self._study
        figures = [place / file for file in self._figure_files()]
        _remove_earlier_results(place)
        for name, result in self.items():
            save_result(place / f"{name}.nc", result)
        save_figures(figures, {**self._drawn_results(), "model": study.model})
        write_report(place, self, figures, study.keys, self._name, study.notes, self._losses)
        return place / "report.html"

    def _output_to_plot(self, given: str | None) -> str:
        """The name of the output that a figure is to show. Raises InputError for an unknown one."""
        outputs: Sequence[str] = self._study.model.outputs
        if "statistics" in self:  # a black box may have its names from a file of values
            outputs = names_of(self["statistics"], "output")
        if given:
            _require_known(given, outputs)
            return given
        if is_field(self):
            outputs = names_of(of_worst_outputs(self)["statistics"], "output")
        return outputs[0]

    def _drawn_results(self) -> dict[str, Dataset]:
        """The datasets that figures need, by their stems."""
        # "sieve" is the selection method that grows its basis in rounds.
        names = (*_DRAWN_RESULTS, "basis") if "sieve" in self else _DRAWN_RESULTS
        return {name: self[name] for name in names if name in self}

    def _figure_files(self) -> list[str]:
        def has(name: str) -> bool:
            return is_field(self) if name == "field" else name in self

        return figure_files(_FIGURE_GROUPS, has, self._study.model.system)


def _require_known(given: object, known: Sequence[str]) -> None:
    if not isinstance(given, str) or given not in known:
        hint = did_you_mean(str(given), known)
        choices = ", ".join(known) if len(known) <= _MOST_CHOICES_LISTED else join_first_few(known)
        raise InputError(f"there is no '{given}'.{hint} Choose from {choices}.")


def _remove_earlier_results(folder: Path) -> None:
    """Deletes the files of a study that was saved here, which would pass for the new one's.

    A folder without both a summary and a report is taken to hold no study, and is left alone.
    """
    holds_a_study = (folder / "summary.txt").exists() and (folder / "report.html").exists()
    if not holds_a_study:
        return
    files = [f"{name}.nc" for name in _RESULTS]
    files += [f"figures/{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf")]
    for file in files:
        (folder / file).unlink(missing_ok=True)
