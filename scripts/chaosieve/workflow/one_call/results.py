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
from chaosieve.files.text import suggestion
from chaosieve.report.figures.catalogue import FIGURES, figure_files
from chaosieve.report.findings import notes_on
from chaosieve.report.summary import summary_text
from chaosieve.results.expansion import surrogate_of
from chaosieve.results.netcdf import save_result, stored_warnings
from chaosieve.results.variables import names_of
from chaosieve.study.preflight import GALERKIN_RESULTS
from chaosieve.study.study import Study
from chaosieve.support.errors import InputError

_RESULTS = ["samples", "holdout", "basis", "reduced", "comparison", "surrogate", "statistics"]
_RESULTS += ["reduced_band", "response", "measures"]


class Results(Mapping[str, Dataset]):
    """The dataset of each result file, by its stem. Printed, it is the study's summary."""

    def __init__(
        self, datasets: Mapping[str, Dataset], study: Study, name: str, failures: Sequence[str]
    ) -> None:
        self._datasets, self._study, self._name, self._failures = datasets, study, name, failures
        self.warnings = [*failures, *stored_warnings(*datasets.values())]

    @cached_property
    def surrogate(self) -> Surrogate:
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
        notes = [*self._study.notes, *notes_on(self)]
        return summary_text(self, notes, self.warnings).rstrip()

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>'

    @property
    def figures(self) -> list[str]:
        """The names that `plot` takes."""
        names = dict.fromkeys(Path(file).stem for file in self._figure_files())
        return [name for name in names if name != "fig1_configuration"]

    def plot(self, name: str | None = None, ax: Any = None, output: str | None = None) -> Any:
        """Draw one output, by default the first, on `ax` or a new pyplot figure; give the axes.

        A figure with several panels takes a sequence of axes, and draws as many as there are.
        """
        from chaosieve.report.figures.drawing import draw_on

        name = name or ("quantile_bands" if "surrogate" in self else "bode")
        outputs = names_of(self["surrogate" if "surrogate" in self else "response"], "output")
        for given, known in ((name, self.figures), (output or outputs[0], outputs)):
            if not isinstance(given, str) or given not in known:
                hint = suggestion(str(given), known)
                raise InputError(f"there is no '{given}'.{hint} Choose from {', '.join(known)}.")
        chosen = {"output": [output or outputs[0]]}
        sources = {
            key: own.sel(chosen) if "output" in own.dims else own
            for key, own in self._drawn().items()
        }
        axes = draw_on(name, sources, None if ax is None else list(np.ravel(ax)))
        return axes[0] if len(axes) == 1 else axes

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the result files, figures and report of a run, and return the report's path.

        They replace those of a study that was saved there before.
        """
        from chaosieve.report.figures.drawing import save_figures
        from chaosieve.report.page import write_report

        place, study = Path(folder).expanduser(), self._study
        if place.is_file():
            raise InputError(f"{place} is a file. Give a folder to save the results in.")
        figures = [place / file for file in self._figure_files()]
        _remove_earlier_results(place)
        for name, result in self.items():
            save_result(place / f"{name}.nc", result)
        save_figures(figures, {**self._drawn(), "model": study.model})
        write_report(place, self, figures, study.settings, self._name, study.notes, self._failures)
        return place / "report.html"

    def _drawn(self) -> dict[str, Dataset]:
        names = ("norms", "comparison", "surrogate", "statistics", "response", "measures")
        return {
            name: self[name] for name in (*names, *["basis"] * ("sieve" in self)) if name in self
        }

    def _figure_files(self) -> list[str]:
        groups = "model", "selection", "surrogate", "answer"
        return figure_files(groups, self.__contains__, self._study.model.system)


def _remove_earlier_results(folder: Path) -> None:
    """They would otherwise pass for the new study's."""
    if (folder / "summary.txt").exists() and (folder / "report.html").exists():
        files = [f"{name}.nc" for name in (*_RESULTS, *GALERKIN_RESULTS, *METHODS)]
        files += [f"figures/{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf")]
        for file in files:
            (folder / file).unlink(missing_ok=True)
