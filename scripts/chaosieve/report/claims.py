"""The paper's claims, each with a measurement and a verdict computed from it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray

from chaosieve.report.figures.catalogue import is_seed
from chaosieve.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """`refined` holds the norms by adaptive quadrature."""

    input_norm: float
    comparison: xarray.Dataset
    norms: xarray.Dataset
    refined: xarray.Dataset
    stability: xarray.Dataset

    def curve(self, name: str, **where: object) -> Array:
        return self.comparison[name].isel(output=0).sel(where).values


Measured = tuple[str, str]


def _verdict(holds: object, roughly: object = False) -> str:
    return "holds" if holds else "roughly" if roughly else "does not hold"


def _sizes(run: Evidence) -> Measured:
    counts = np.bincount(run.norms["multi_index"].sum("parameter").values).tolist()
    dimension = int(run.stability["galerkin_dimension"])
    text = f"{sum(counts)} ({', '.join(map(str, counts))}); {dimension}"
    return text, _verdict(counts == [1, 14, 105, 560] and dimension == 5440)


def _abscissa(run: Evidence) -> Measured:
    value = float(run.stability["spectral_abscissa"])
    return f"{value:.7f}", _verdict(abs(value + 0.0049) <= 5e-5)


def _input(run: Evidence) -> Measured:
    return f"{run.input_norm:.1f}", _verdict(abs(run.input_norm - 16) <= 0.5)


def _decay(run: Evidence) -> Measured:
    norms = run.norms["norm"].values
    decades = np.log10(norms.max() / np.median(norms))
    return f"the median is {decades:.1f} decades below the largest", _verdict(decades >= 3)


def _bounds(run: Evidence) -> Measured:
    bounds = run.norms["bound"].values[:, 0]
    logarithms = np.log(bounds[bounds > 0])
    fit = np.corrcoef(np.arange(len(logarithms)), logarithms)[0, 1] ** 2
    return f"R² = {fit:.3f}", _verdict(fit >= 0.95, fit >= 0.85)


def _grid(run: Evidence) -> Measured:
    count = min(100, run.norms.sizes["basis"])
    coarse, fine = (own["ranking"].values[:count, 0] for own in (run.norms, run.refined))
    change = np.abs(run.norms["norm"].values[fine, 0] / run.refined["norm"].values[fine, 0] - 1)
    kept = len(np.intersect1d(coarse, fine))
    text = (
        f"{kept} of the top {count} stay; their norms move by {np.median(change):.1%} (median) and "
        f"up to {change.max():.0%}"
    )
    return text, _verdict(kept >= 0.95 * count and change.max() <= 0.05, kept >= 0.95 * count)


def _condition(run: Evidence) -> Measured:
    worst = run.curve("condition").max()
    return f"at most {worst:.2f}", _verdict(worst <= 10, worst <= 100)


def _residuals(run: Evidence) -> Measured:
    curves = run.curve("residual", method=["frequency", "omp"])
    rises = int(np.sum(np.diff(curves) > 1e-12 * curves.max()))
    return f"{rises} rises", _verdict(rises == 0)


def _monotone(run: Evidence) -> Measured:
    errors = run.curve("error", method="frequency")
    rise = np.max(errors / np.minimum.accumulate(errors)) - 1
    return f"rises up to {rise:.1%} above its earlier least", _verdict(rise <= 0, rise <= 0.25)


def _omp_turns(run: Evidence) -> Measured:
    errors = run.curve("error", method="omp")
    rise = errors[-1] / errors.min() - 1
    return f"least at q = {errors.argmin() + 1}, then up {rise:.0%}", _verdict(
        0 < rise <= 0.5, 0 < rise <= 1
    )


def _least_errors(run: Evidence) -> Measured:
    least = run.curve("error", method=["frequency", "omp"]).min(axis=1)
    factor = max(least.max() / 0.01, 0.01 / least.min(), least.max() / least.min())
    return f"least squares {least[0]:.4f}, OMP {least[1]:.4f}", _verdict(factor <= 2, factor <= 3)


def _overlap(run: Evidence) -> Measured:
    shares = run.curve("overlap")
    return f"least {shares.min():.2f}, at q = {shares.argmin() + 1}", _verdict(
        shares.min() >= 0.6, shares.min() >= 0.5
    )


def _degrees(run: Evidence) -> Measured:
    one, other = run.curve("degree_share", method=["frequency", "omp"])
    gap = np.abs(one - other).max(axis=1).mean()
    last = [", ".join(f"{100 * share:.0f}" for share in own[-1]) for own in (one, other)]
    return f"mean gap {gap:.3f}; at q = {len(one)}: {last[0]} against {last[1]}%", _verdict(
        gap <= 0.1, gap <= 0.2
    )


def _constant(run: Evidence) -> Measured:
    shares = run.curve("degree_share", method=["frequency", "omp"], degree=0)
    least = (shares * np.arange(1, shares.shape[1] + 1)).mean(axis=1).min()
    return f"in {least:.1%} of the bases", _verdict(least >= 0.95, least >= 0.8)


def _truncation(run: Evidence) -> Measured:
    if "galerkin_holdout_error" not in run.comparison:
        return "needs `validation.count` above 0", "not measured"
    floor, least = (
        float(run.curve("galerkin_holdout_error")),
        run.curve("error", method=["frequency", "omp"]).min(),
    )
    return f"{floor:.4f} on fresh runs, against a least error of {least:.4f}", _verdict(
        floor <= 0.1 * least, floor <= 0.5 * least
    )


CLAIMS: list[tuple[str, str, Callable[[Evidence], Measured]]] = [
    ("680 polynomials (1, 14, 105, 560); dimension 5440", "equal", _sizes),
    ("The spectral abscissa is -0.0049", "to these digits", _abscissa),
    ("The input's norm is about 16", "within 0.5", _input),
    ("The norms decay rapidly", "3 decades or more", _decay),
    ("The error bounds fall exponentially", "R² of log bound on q ≥ 0.95 (0.85)", _bounds),
    ("Finer frequency grids change little", "95% stay, and norms move ≤ 5% (95% stay)", _grid),
    ("Least squares is well conditioned", "≤ 10 (100)", _condition),
    ("The residuals fall monotonically", "no rise", _residuals),
    ("The least-squares error falls monotonically", "no rise (25%)", _monotone),
    ("The OMP error falls, then rises slightly", "a rise of ≤ 50% (100%)", _omp_turns),
    ("The least errors are about 0.01, and alike", "within a factor of 2 (3)", _least_errors),
    ("The selections overlap by about 60% or more", "≥ 0.6 (0.5) at every q", _overlap),
    ("The shares of degrees are similar", "mean over q of the largest gap ≤ 0.1 (0.2)", _degrees),
    ("The constant is in nearly all bases", "≥ 95% (80%)", _constant),
    ("The truncation error is negligible", "≤ 0.1 (0.5) of the least error", _truncation),
]


def claims_page(run: Evidence, sweep: xarray.Dataset | None) -> str:
    """A Markdown table. A sweep over seeds alone adds a tally of their verdicts."""
    seeds = [replace(run, comparison=own) for own in _seed_comparisons(sweep)]
    header = ["Claim", "Measured", "Verdict", "Criterion (for *roughly*)"]
    rows = [header + [f"Over {len(seeds)} seeds"] * bool(seeds)]
    rows.append(["---"] * len(rows[0]))
    for claim, criterion, measure in CLAIMS:
        rows.append([claim, *measure(run), criterion])
        if seeds:
            tally = Counter(measure(own)[1] for own in seeds)
            rows[-1].append(
                ", ".join(f"{verdict}: {count}" for verdict, count in tally.most_common())
            )
    table = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join(["# The paper's claims, as measured by this run", "", *table, ""])


def _seed_comparisons(sweep: xarray.Dataset | None) -> list[xarray.Dataset]:
    if sweep is None or not all(is_seed(sweep[d].attrs["long_name"]) for d in sweep["failed"].dims):
        return []
    points = np.argwhere(sweep["failed"].values == 0)
    return [sweep.isel(dict(zip(sweep["failed"].dims, point, strict=True))) for point in points]
