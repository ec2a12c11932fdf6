"""The report: one HTML page that needs no other file."""

import base64
import platform
import re
from collections.abc import Mapping, Sequence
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
from chaosieve.chaos.surrogate import choose
from chaosieve.report.figures.catalogue import FIGURES, MOST_OUTPUTS, YIELD_AXIS, caption
from chaosieve.report.figures.fonts import families_for, names_in
from chaosieve.report.findings import findings_of, listed, notes_on
from chaosieve.report.summary import response_text, summary_text
from chaosieve.report.verdicts import demand_text, verdicts_of, worst_points, yield_text
from chaosieve.results.atomic import write_text
from chaosieve.results.netcdf import stored_warnings
from chaosieve.support.wording import percent

_LIBRARIES = ("numpy", "scipy", "xarray", "netCDF4", "matplotlib", "snakemake")
_PIXELS_PER_CSS_PIXEL = 1.6
_MOST_PARAMETERS = 16
_OF_A_RUN_IN_TIME = ("basis", "sampling", "norms", "selection", "solver", "validation", "galerkin")
_SECTIONS = {
    "quantile_bands": "bands",
    "bode": "bands",
    "histograms": "histograms",
    "measure_shares": "blame",
    "sobol_indices": "blame",
    "accuracy": "trust",
    "holdout_error": "trust",
}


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
    """Writes report.html and summary.txt. Of most `results` only the warnings are read."""
    warnings = [*failures, *stored_warnings(*results.values())]
    notes, measures = [*notes, *notes_on(results)], results.get("measures")
    if lacking := families_for(names_in(results.values()))[1]:
        warnings.append(
            f"No installed font has the characters {lacking[:12]}, so the figures show boxes for "
            "them. Install one, such as Noto, and delete the folder `figures`."
        )
    pictures = [_figure(path) for path in sorted(figures, key=_place) if path.suffix == ".png"]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters.update(listed=listed, with_code=_with_code)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    given = {key: value for key, value in settings.items() if value or value is False}
    unused = ("start",) * (settings["start"] != "steady") + _OF_A_RUN_IN_TIME * (
        not settings["time"]
    )
    given = {key: value for key, value in given.items() if key not in unused}
    versions = {"chaosieve": __version__, "Python": platform.python_version()}
    page = template.render(
        name=name,
        point=point,
        findings=findings_of(results),
        is_the_papers=is_the_papers,
        verdicts=[] if measures is None else verdicts_of(measures),
        joint_yield="" if measures is None else yield_text(measures),
        demand="" if measures is None else demand_text(measures),
        worst_points=[] if measures is None else worst_points(measures, _MOST_PARAMETERS),
        response=response_text(results["response"]) if "response" in results else "",
        notes=notes,
        warnings=warnings,
        methods=_method_rows(results["comparison"]) if "comparison" in results else [],
        stability=results.get("stability"),
        figures=pictures,
        most_outputs=MOST_OUTPUTS,
        settings=yaml.safe_dump(
            given, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        versions=versions | {library: version(library) for library in _LIBRARIES},
    )
    write_text(folder / "report.html", page)
    write_text(folder / "summary.txt", summary_text(results, notes, warnings, point))


def _place(path: Path) -> int:
    """Sweeps and measures first, then what the surrogate says, then the paper's figures."""
    return (
        0
        if path.stem not in FIGURES or path.stem.startswith(("sweep", "measure"))
        else 1 + path.stem.startswith("fig")
    )


def _figure(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    return {
        "name": path.stem,
        "section": "verdict"
        if path.stem.startswith(YIELD_AXIS)
        else _SECTIONS.get(path.stem, "method"),
        "caption": caption(path.stem),
        "data": base64.b64encode(data).decode(),
        "width": round(int.from_bytes(data[16:20], "big") / _PIXELS_PER_CSS_PIXEL),  # PNG's header
    }


def _with_code(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _method_rows(comparison: xarray.Dataset) -> list[list[object]]:
    """Each method at the number of terms that cross-validation prefers, or else the fresh runs."""
    rows = []
    for output in comparison["output"].values:
        for method in comparison["method"].values:
            own = comparison.sel({"output": output, "method": method})
            estimate, holdout = (
                np.append(own.get(name, np.nan * own["q"]), own.get(f"{name}_all_terms", np.nan))
                for name in ("cv_spread_error", "holdout_spread_error")
            )
            cells: list[object] = ["", "no estimate", "no fresh runs"]
            if known := [errors for errors in (estimate, holdout) if np.isfinite(errors).any()]:
                choice = choose({method: known[0]}, float(own.get("aim", 0.0)))
                cells[0] = choice.q or "all"
                for column, errors in enumerate((estimate, holdout), 1):
                    if np.isfinite(error := errors[choice.position]):
                        cells[column] = percent(error)
            rows.append([output, METHODS[method].title, *cells])
    return rows
