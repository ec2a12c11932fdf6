"""The report of a study: one HTML page that needs no other file, from the template page.html."""

import base64
import platform
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray
import yaml
from markupsafe import Markup, escape

from chaosieve import __version__
from chaosieve.chaos.selection.registry import METHODS
from chaosieve.chaos.surrogate import choose_form
from chaosieve.report.field import field_lines
from chaosieve.report.figures.catalogue import FIGURES, MAX_OUTPUTS, YIELD_BY_KEY, caption
from chaosieve.report.figures.fonts import fonts_for, non_ascii_characters
from chaosieve.report.findings import findings_of
from chaosieve.report.joint_yield import min_yield_text, yield_text
from chaosieve.report.notes import study_notes
from chaosieve.report.shares import shares_text
from chaosieve.report.summary import response_text, summary_text
from chaosieve.report.verdicts import verdicts_of, worst_case_table
from chaosieve.results.atomic import write_text
from chaosieve.results.field import of_worst_outputs
from chaosieve.results.netcdf import stored_warnings
from chaosieve.support.arrays import Array
from chaosieve.support.wording import format_percent

# The page ends with the versions of these.
_LIBRARIES = ("numpy", "scipy", "xarray", "netCDF4", "matplotlib", "snakemake")
# Study keys that the page omits without `time`. Only `sampling.seed` has an effect then.
_KEYS_OF_A_RUN_IN_TIME = (
    "basis",
    "sampling",
    "norms",
    "selection",
    "solver",
    "validation",
    "galerkin",
)
# The section of page.html that shows a figure. Those not named here go to "verdict" if they show
# the yield against a swept key, and else to "method". A verdict says how a measure (one number of a
# run) keeps to its limits, "blame" which parameters cause the variance, and "trust" how accurate
# the results are.
_SECTIONS = {
    "field": "field",
    "quantile_bands": "bands",
    "bode": "bands",
    "histograms": "histograms",
    "measure_shares": "blame",
    "sobol_indices": "blame",
    "accuracy": "trust",
    "holdout_error": "trust",
}
# A figure is shown smaller than its pixels, so that it stays sharp on dense screens.
_PIXELS_PER_CSS_PIXEL = 1.6
# The bytes of a PNG file that hold its width in pixels, as a big-endian integer.
_PNG_WIDTH = slice(16, 20)
# Keeps the table of worst cases short for a model with many parameters.
_MAX_PARAMETER_ROWS = 16
# A few examples of the characters that no font has are enough to tell their script.
_MAX_CHARACTERS_NAMED = 12


@dataclass(frozen=True)
class _Picture:
    """A figure as the page embeds it.

    Attributes:
        name: The stem of its files.
        section: The part of page.html that shows it.
        caption: The text below it.
        data: The PNG file in base64.
        width: In CSS pixels.
    """

    name: str
    section: str
    caption: str
    data: str
    width: int


def write_report(
    folder: Path,
    results: Mapping[str, xarray.Dataset],
    figures: Sequence[Path],
    settings: Mapping[str, Any],
    name: str,
    notes: Sequence[str],
    failures: Sequence[str],
    point: str = "",
    is_the_papers: bool = False,
) -> None:
    """Write report.html and summary.txt.

    Args:
        folder: Where both files go.
        results: The study's datasets by the stems of their files. Of the runs, the norms and the
            single fits only the stored warnings and names are read, so those datasets may be
            passed without their data variables.
        figures: The files of the figures, of which the PNG ones are embedded.
        settings: The study's settings, as a plain mapping in the form of a study file.
        name: The study's name, which is the page's title.
        notes: Notes from reading the study. Those on its results are added here.
        failures: Messages on the jobs that failed. They come first among the warnings.
        point: In a sweep, the values of the swept keys that `results` belong to.
        is_the_papers: Whether this is the study of Jakeman and Pulch's paper. Its page lists all
            figures in one section, and has no text on measures. Any other page is arranged by the
            questions of a design.
    """
    warnings = [*failures, *stored_warnings(*results.values()), *_font_warnings(results)]
    notes = [*notes, *study_notes(results)]
    measures = results.get("measures")
    pictures = [_picture(path) for path in sorted(figures, key=_rank) if path.suffix == ".png"]
    page = _template().render(
        name=name,
        point=point,
        field=field_lines(results),
        findings=findings_of(results),
        is_the_papers=is_the_papers,
        verdicts=[] if measures is None else verdicts_of(measures),
        joint_yield="" if measures is None else yield_text(measures),
        min_yield="" if measures is None else min_yield_text(measures),
        worst_cases=[] if measures is None else worst_case_table(measures, _MAX_PARAMETER_ROWS),
        response=response_text(results["response"]) if "response" in results else "",
        notes=notes,
        warnings=warnings,
        method_rows=_method_rows(of_worst_outputs(results).get("comparison")),
        stability=results.get("stability"),
        pictures=pictures,
        max_outputs=MAX_OUTPUTS,
        settings=_settings_as_yaml(settings),
        versions=_versions(),
    )
    write_text(folder / "report.html", page)
    write_text(folder / "summary.txt", summary_text(results, notes, warnings, point))


def _template() -> jinja2.Template:
    """page.html with its filters. It escapes all text, and raises on an undefined name."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters.update(shares_text=shares_text, backticks_as_code=_backticks_as_code)
    return environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))


def _backticks_as_code(text: str) -> Markup:
    """The text escaped for HTML, with what stands between backticks in <code> tags."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _font_warnings(results: Mapping[str, xarray.Dataset]) -> list[str]:
    """One warning if the user's names have characters that no installed font draws; else none."""
    missing = fonts_for(non_ascii_characters(results.values())).missing
    if not missing:
        return []
    return [
        f"No installed font has the characters {missing[:_MAX_CHARACTERS_NAMED]}, so the figures "
        "show boxes for them. Install one, such as Noto, and delete the folder `figures`."
    ]


def _settings_as_yaml(settings: Mapping[str, Any]) -> str:
    """The resolved settings as YAML, without empty values and keys that mostly say nothing here.

    They are for reading. Some, such as `units`, are not keys of a study file.
    """
    hidden: list[str] = []
    # "rest" is the default, though not for a netlist. "given" means that the model has its own
    # initial state, and cannot be written in a study file.
    if settings["start"] != "steady":
        hidden.append("start")
    if not settings["time"]:
        hidden += _KEYS_OF_A_RUN_IN_TIME
    shown = {
        key: value
        for key, value in settings.items()
        if key not in hidden and (value or value is False)  # `galerkin: false` is a choice
    }
    return yaml.safe_dump(shown, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _versions() -> dict[str, str]:
    versions = {"chaosieve": __version__, "Python": platform.python_version()}
    return versions | {library: version(library) for library in _LIBRARIES}


def _rank(path: Path) -> int:
    """The key that orders the figures in a section of the page.

    Those of a sweep and "measure_shares" come first, and the paper's "fig1" to "fig8" last.
    """
    # The catalogue lists every figure but those whose names hold a swept key.
    is_against_swept_key = path.stem not in FIGURES
    if is_against_swept_key or path.stem.startswith(("sweep", "measure")):
        return 0
    return 2 if path.stem.startswith("fig") else 1


def _picture(path: Path) -> _Picture:
    """The figure in a PNG file, whose stem is the figure's name."""
    name = path.stem
    png = path.read_bytes()
    pixels = int.from_bytes(png[_PNG_WIDTH], "big")
    return _Picture(
        name=name,
        section="verdict" if name.startswith(YIELD_BY_KEY) else _SECTIONS.get(name, "method"),
        caption=caption(name),
        data=base64.b64encode(png).decode(),
        width=round(pixels / _PIXELS_PER_CSS_PIXEL),
    )


def _method_rows(comparison: xarray.Dataset | None) -> list[list[str]]:
    """The table of the selection methods, with a row for each output and method, if any."""
    if comparison is None:
        return []
    rows = []
    for output in comparison["output"].values:
        for method in comparison["method"].values:
            fit = comparison.sel({"output": output, "method": method})
            rows.append([output, METHODS[method].title, *_best_terms_and_errors(fit, method)])
    return rows


def _best_terms_and_errors(fit: xarray.Dataset, method: str) -> list[str]:
    """Three cells: a fit's best number of terms, and its cross-validated and held-out error there.

    `choose_form` takes that number from the cross-validated errors, as it does for the surrogate.
    If there are none, the errors on held-out (fresh) runs decide. The errors are spread errors:
    root mean squares over the output's standard deviation. The fit's `aim` is the error that is
    good enough. Only a study whose basis grows by its fits' errors has one, from `accuracy` or
    `basis.tolerance`; any other takes about the least error.
    """
    cv_errors = _errors_by_terms(fit, "cv_spread_error")
    holdout_errors = _errors_by_terms(fit, "holdout_spread_error")
    deciding_errors = cv_errors if np.isfinite(cv_errors).any() else holdout_errors
    if not np.isfinite(deciding_errors).any():
        return ["", "no estimate", "no fresh runs"]
    choice = choose_form({method: deciding_errors}, float(fit.get("aim", 0.0)))
    cv_error = cv_errors[choice.position]
    holdout_error = holdout_errors[choice.position]
    return [
        str(fit["q"].values[choice.position]) if choice.q else "all",
        format_percent(cv_error) if np.isfinite(cv_error) else "no estimate",
        format_percent(holdout_error) if np.isfinite(holdout_error) else "no fresh runs",
    ]


def _errors_by_terms(fit: xarray.Dataset, name: str) -> Array:
    """The error `name` with q = 1, 2, ... terms and then with all terms; NaN where unknown."""
    unknown = np.full(fit.sizes["q"], np.nan)
    return np.append(fit.get(name, unknown), fit.get(f"{name}_all_terms", np.nan))
