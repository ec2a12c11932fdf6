"""A drawing of a mass-spring-damper system, read off its matrices; or else their pattern."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from chaosieve.model.expressions.tree import Monomial
from chaosieve.model.systems.mechanical import MechanicalSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.report.figures.style import COLOURS, plain
from chaosieve.study.model_file.model import Model

_MOST_MASSES, _MOST_LINKS = 8, 24
_HALF_WIDTH, _HALF_HEIGHT = 0.8, 0.15
_INK: dict[str, Any] = {"color": "black", "linewidth": 1.0}


@dataclass(frozen=True)
class _Link:
    """Joins two levels: -1 is the floor, 0..n-1 are the masses, and n is the ceiling."""

    lower: int
    upper: int
    is_spring: bool
    label: str


def configuration(model: Model) -> Figure:
    assert model.system is not None
    if model.mechanical and (links := _links(model.mechanical)):
        return _chain(model.mechanical, links)
    return _pattern(model.system)


def _label(weight: float, monomial: Monomial) -> str:
    number = [] if monomial and np.isclose(weight, 1) else [f"{weight:.3g}"]
    return plain(" ".join([*number, *map(str, monomial)]), 12)


def _base_springs(system: MechanicalSystem) -> set[Monomial]:
    """An input that enters through a spring's stiffness is the motion of that spring's far end."""
    return {own for own in system.input.terms if own and own in system.stiffness.terms}


def _links(system: MechanicalSystem) -> list[_Link]:
    """Empty unless the matrices are those of point masses joined by springs and dampers."""
    n, base = system.mass.shape[0], _base_springs(system)
    if n > _MOST_MASSES or any(np.triu(m.toarray(), 1).any() for m in system.mass.terms.values()):
        return []
    links = []
    for matrix in (system.stiffness, system.damping):
        is_spring = matrix is system.stiffness
        for monomial, term in matrix.terms.items():
            values = term.toarray()
            between, to_ground = -np.triu(values, 1), values.sum(axis=1)
            noise = 1e-12 * np.abs(values).max()
            if (values != values.T).any() or min(between.min(), to_ground.min()) < -noise:
                return []
            for i, j in np.argwhere(between):
                links.append(_Link(i, j, is_spring, _label(between[i, j], monomial)))
            for i in np.flatnonzero(to_ground > noise).tolist():
                on_floor = monomial in base or (2 * i < n and (not base or n == 1))
                ends = (-1, i) if on_floor else (i, n)
                links.append(_Link(*ends, is_spring, _label(to_ground[i], monomial)))
    return links if len(links) <= _MOST_LINKS else []


def _chain(system: MechanicalSystem, links: list[_Link]) -> Figure:
    n = system.mass.shape[0]
    figure = Figure((3.5, 0.95 * (n + 1) + 0.3), layout="tight")
    axis = figure.add_subplot(aspect="equal")
    axis.set_axis_off()
    lanes = 0
    for link in links:
        if link.upper - link.lower == 1:
            beside = [
                other for other in links if (other.lower, other.upper) == (link.lower, link.upper)
            ]
            x = 2 * _HALF_WIDTH * ((beside.index(link) + 0.5) / len(beside) - 0.5)
            _element(axis, link, x, link.lower + _HALF_HEIGHT, link.upper - _HALF_HEIGHT)
        else:
            lanes += 1
            x = -_HALF_WIDTH - 0.6 * lanes
            _element(axis, link, x, link.lower, link.upper)
            for level in (link.lower, link.upper):
                axis.plot([x, -_HALF_WIDTH], [level, level], **_INK)
    for level in sorted({*range(n), *(end for link in links for end in (link.lower, link.upper))}):
        is_mass = 0 <= level < n
        fill: dict[str, Any] = (
            {"facecolor": "#D6E8F5"} if is_mass else {"facecolor": "none", "hatch": "////"}
        )
        corner = (-_HALF_WIDTH, level - _HALF_HEIGHT)
        axis.add_patch(
            Rectangle(corner, 2 * _HALF_WIDTH, 2 * _HALF_HEIGHT, edgecolor="black", **fill)
        )
        if is_mass:
            parts = [
                _label(m[level, level], own)
                for own, m in system.mass.terms.items()
                if m[level, level]
            ]
            axis.text(0, level, " + ".join(parts), ha="center", va="center")
    driven = {int(i) for term in system.input.terms.values() for i in term.nonzero()[0]}
    for level in [-1] if _base_springs(system) else driven:
        _arrow(axis, _HALF_WIDTH + 0.2, level, "u", COLOURS[1])
    for level in {int(j) for term in system.output.terms.values() for j in term.nonzero()[1]}:
        _arrow(axis, _HALF_WIDTH + 0.55, level, "y", COLOURS[0])
    axis.set_xlim(right=_HALF_WIDTH + 0.9)
    return figure


def _element(axis: Any, link: _Link, x: float, bottom: float, top: float) -> None:
    middle = (bottom + top) / 2
    if link.is_spring:
        xs = x + 0.1 * np.array([0, 0, 1, -1, 1, -1, 1, -1, 0, 0])
        ys = middle + 0.04 * np.array([-6, -5, -3, -1, 1, 3, 5, 6])
        axis.plot(xs, [bottom, *ys, top], **_INK)
    else:
        axis.plot([x, x], [bottom, middle - 0.12], **_INK)
        axis.plot(
            x + 0.1 * np.array([-1, -1, 1, 1]), middle + 0.12 * np.array([1, -1, -1, 1]), **_INK
        )
        axis.plot([x - 0.065, x + 0.065, x, x], [middle, middle, middle, top], **_INK)
    axis.text(x + 0.16, middle, link.label, va="center")


def _arrow(axis: Any, x: float, level: float, label: str, colour: str) -> None:
    axis.plot([_HALF_WIDTH, x], [level, level], color=colour, linewidth=1.0)
    axis.arrow(x, level, 0, 0.3, head_width=0.07, color=colour, linewidth=0.8)
    axis.text(x + 0.08, level + 0.22, label, color=colour, fontsize=10, style="italic")


def _pattern(system: RandomSystem) -> Figure:
    figure = Figure((7, 3.9), layout="tight")
    n = system.states
    for axis, name in zip(figure.subplots(1, 2), "EA", strict=True):
        for random, colour in ((False, COLOURS[7]), (True, COLOURS[1])):
            terms = [m for own, m in getattr(system, name).terms.items() if bool(own) == random]
            rows, columns = np.hstack([np.empty((2, 0)), *(term.nonzero() for term in terms)]) + 1
            label = "depends on a parameter" if random else "fixed"
            axis.scatter(
                columns,
                rows,
                s=max(150 / n, 1) ** 2,
                c=colour,
                marker="s",
                linewidths=0,
                label=label,
                rasterized=n > 100,
            )
        axis.set(title=f"entries of {name}", xlabel="state", ylabel="equation")
        axis.set(xlim=(0.5, n + 0.5), ylim=(n + 0.5, 0.5))
        axis.locator_params(integer=True)
        axis.spines[:].set_visible(True)
    figure.legend(
        *axis.get_legend_handles_labels(),
        loc="lower center",
        ncols=2,
        markerscale=6 / max(150 / n, 1),
    )
    figure.set_layout_engine("tight", rect=(0, 0.05, 1, 1))
    return figure
