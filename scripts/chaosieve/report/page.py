"""The report: one HTML page that needs no other file."""

import base64
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray
import yaml

from chaosieve import __version__
from chaosieve.figures.catalogue import FIGURES, MOST_OUTPUTS, caption
from chaosieve.report.findings import Finding, listed, percent
from chaosieve.selection.registry import METHODS

_LIBRARIES = ("numpy", "scipy", "xarray", "netCDF4", "matplotlib", "snakemake")
_PIXELS_PER_CSS_PIXEL = 1.6


def report_page(
    *,
    name: str,
    point: str,
    findings: Sequence[Finding],
    warnings: Sequence[str],
    comparison: xarray.Dataset,
    stability: xarray.Dataset | None,
    figures: Sequence[Path],
    settings: Mapping[str, Any],
) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters.update(percent=percent, listed=listed)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    given = {key: value for key, value in settings.items() if value}
    versions = {"chaosieve": __version__, "Python": platform.python_version()}
    return template.render(
        name=name,
        point=point,
        findings=findings,
        warnings=warnings,
        methods=_method_rows(comparison),
        stability=stability,
        figures=[_figure(path) for path in sorted(figures, key=_place)],
        most_outputs=MOST_OUTPUTS,
        settings=yaml.safe_dump(
            given, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        versions=versions | {library: version(library) for library in _LIBRARIES},
    )


def _place(path: Path) -> int:
    """Sweeps first, then what the surrogate says, then the paper's figures."""
    return (
        0
        if path.stem not in FIGURES or path.stem.startswith("sweep")
        else 1 + path.stem.startswith("fig")
    )


def _figure(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    return {
        "name": path.stem,
        "caption": caption(path.stem),
        "data": base64.b64encode(data).decode(),
        "width": round(int.from_bytes(data[16:20], "big") / _PIXELS_PER_CSS_PIXEL),  # PNG's header
    }


def _method_rows(comparison: xarray.Dataset) -> list[dict[str, Any]]:
    """Each method at the number of terms that cross-validation prefers."""
    rows = []
    for output in comparison["output"].values:
        for method in comparison["method"].values:
            own = comparison.sel({"output": output, "method": method})
            own = own.isel(q=int(np.argmin(own["cv_error"].values)))
            suffix = "_all_terms" if own["cv_error_all_terms"] < own["cv_error"] else ""
            holdout = own.get(f"holdout_error{suffix}")
            rows.append(
                {
                    "output": output,
                    "method": METHODS[method].title,
                    "terms": "all" if suffix else int(own["q"]),
                    "estimate": float(own[f"cv_error{suffix}"]),
                    "holdout": None if holdout is None else float(holdout),
                }
            )
    return rows
