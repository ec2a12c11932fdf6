"""A sketch of a mass-spring-damper system M z'' + D z' + K z = F u, y = L z, from its matrices.

Each matrix is a sum of constant terms, each times a monomial: a tuple of factors that depend on the
parameters, which is empty for the fixed term.

The n masses are stacked at the heights, or levels, 0 to n - 1. The floor is at level -1 and the
ceiling at level n. All lengths in the sketch are in units of the distance between two levels.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from chaosieve.model.expressions.tree import Monomial
from chaosieve.model.systems.mechanical import MechanicalSystem
from chaosieve.report.figures.labels import as_label
from chaosieve.report.figures.layout import HALF_WIDTH
from chaosieve.report.figures.style import BLUE, VERMILION

# A sketch of more masses would be taller than a page.
_MAX_MASSES = 8
# A sketch of more springs and dampers would be too crowded to read.
_MAX_LINKS = 24
# Relative to a term's largest entry. A smaller row sum gives no link, and a smaller entry or row
# sum of the wrong sign is tolerated. Any nonzero entry off the diagonal still gives a link.
_ROUNDING = 1e-12

_FLOOR = -1  # its level
_INCHES_PER_LEVEL = 0.95  # of the figure's height
_MARGIN_INCHES = 0.3  # added to that height

# The shapes, from their centres.
_BOX_HALF_WIDTH = 0.8  # of a mass, the floor or the ceiling
_BOX_HALF_HEIGHT = 0.15  # of the same
_SYMBOL_HALF_WIDTH = 0.1  # of a spring's zigzag or a damper's cylinder
_CYLINDER_HALF_HEIGHT = 0.12  # of a damper
_PISTON_HALF_WIDTH = 0.065  # of a damper
_LABEL_OFFSET = 0.16  # from a symbol's axis to its label

# The corners of a spring's zigzag, from the bottom up.
_ZIGZAG_X = np.array([0, 1, -1, 1, -1, 1, -1, 0])  # in half widths from its axis
_ZIGZAG_Y = np.array([-6, -5, -3, -1, 1, 3, 5, 6])  # in steps from its middle
_ZIGZAG_STEP = 0.04  # the height of one step

# What stands beside the boxes.
_LANE_WIDTH = 0.6  # on the left, for each link that passes a level
_INPUT_ARROW_X = _BOX_HALF_WIDTH + 0.2  # on the right
_OUTPUT_ARROW_X = _BOX_HALF_WIDTH + 0.55  # clear of the input's label
_RIGHT_EDGE = _BOX_HALF_WIDTH + 0.9  # clear of the output's label
_ARROW_LABEL_OFFSET = (0.08, 0.22)  # (x, y) from an arrow's foot

_BLACK_LINE: dict[str, Any] = {"color": "black", "linewidth": 1.0}  # keywords of `plot`


@dataclass(frozen=True)
class Link:
    """A spring or a damper between the levels `lower` and `upper`, labelled by its constant."""

    lower: int
    upper: int
    is_spring: bool
    label: str


def links_of(system: MechanicalSystem) -> list[Link]:
    """The system's springs and dampers; none if it is too large, or not made of point masses.

    Point masses have a diagonal M. A spring k between the masses i and j adds k to K[i, i] and
    K[j, j], and -k to K[i, j] and K[j, i]. One to the floor or the ceiling adds k to K[i, i] alone,
    and so shows in the sum of row i. Dampers enter D alike. So each term must be symmetric, with no
    positive entry off its diagonal and no negative row sum.
    """
    masses = system.mass.shape[0]
    if masses > _MAX_MASSES or not system.mass.terms:
        return []
    if any(np.triu(term.toarray(), 1).any() for term in system.mass.terms.values()):
        return []
    driven_springs = _driven_springs(system)
    links = []
    for matrix in (system.stiffness, system.damping):
        is_spring = matrix is system.stiffness
        for monomial, term in matrix.terms.items():
            values = term.toarray()
            between_masses = -np.triu(values, 1)
            to_ground = values.sum(axis=1)
            tolerance = _ROUNDING * np.abs(values).max()
            is_symmetric = (values == values.T).all()
            if not is_symmetric or min(between_masses.min(), to_ground.min()) < -tolerance:
                return []
            for i, j in np.argwhere(between_masses):
                links.append(Link(i, j, is_spring, _label(between_masses[i, j], monomial)))
            for i in np.flatnonzero(to_ground > tolerance).tolist():
                lower, upper = _ends_of_ground_link(i, masses, monomial, driven_springs)
                links.append(Link(lower, upper, is_spring, _label(to_ground[i], monomial)))
    return links if len(links) <= _MAX_LINKS else []


def _driven_springs(system: MechanicalSystem) -> set[Monomial]:
    """The monomials, other than the empty one, that both K and F have.

    An input u that moves the far end of a spring k exerts the force k u. So all springs with
    such a monomial are taken to be driven, even if the input moves only some of them, or none.
    """
    return {
        monomial
        for monomial in system.input.terms
        if monomial and monomial in system.stiffness.terms
    }


def _ends_of_ground_link(
    level: int, masses: int, monomial: Monomial, driven_springs: set[Monomial]
) -> tuple[int, int]:
    """The levels that a link from the mass at `level` to the floor or the ceiling joins.

    The matrices do not tell those two apart. If the input drives springs, they go to the floor,
    which moves, and the others to the ceiling. Otherwise the lower half of the masses is tied to
    the floor, and the upper half to the ceiling. A single mass always stands on the floor.
    """
    if masses == 1:
        on_floor = True
    elif driven_springs:
        on_floor = monomial in driven_springs
    else:
        on_floor = level < masses / 2
    return (_FLOOR, level) if on_floor else (level, masses)


def _label(weight: float, monomial: Monomial) -> str:
    """The product of a number and a monomial as text, such as "2 k1", "k1" or "2"."""
    factors = [str(factor) for factor in monomial]
    if not factors or not np.isclose(weight, 1):
        factors.insert(0, f"{weight:.3g}")
    return as_label(" ".join(factors), max_length=12)


def draw_masses(system: MechanicalSystem, links: list[Link]) -> Figure:
    """The sketch of the masses with these links, and arrows for the input u and the output y."""
    masses = system.mass.shape[0]
    height = _INCHES_PER_LEVEL * (masses + 1) + _MARGIN_INCHES
    figure = Figure(figsize=(HALF_WIDTH, height), layout="tight")
    ax = figure.add_subplot(aspect="equal")
    ax.set_axis_off()
    _draw_links(ax, links)
    linked_levels = {level for link in links for level in (link.lower, link.upper)}
    for level in sorted(linked_levels.union(range(masses))):
        if 0 <= level < masses:
            _draw_box(ax, level, facecolor="#D6E8F5")
            ax.text(0, level, _mass_label(system, level), ha="center", va="center")
        else:
            _draw_box(ax, level, facecolor="none", hatch="////")
    _draw_input_and_output(ax, system)
    ax.set_xlim(right=_RIGHT_EDGE)
    return figure


def _mass_label(system: MechanicalSystem, level: int) -> str:
    """The diagonal entry of M at this level, as a sum over the terms that have one."""
    weights = {monomial: term[level, level] for monomial, term in system.mass.terms.items()}
    return " + ".join(_label(weight, monomial) for monomial, weight in weights.items() if weight)


def _draw_box(ax: Axes, level: int, **fill: Any) -> None:
    corner = (-_BOX_HALF_WIDTH, level - _BOX_HALF_HEIGHT)
    box = Rectangle(corner, 2 * _BOX_HALF_WIDTH, 2 * _BOX_HALF_HEIGHT, edgecolor="black", **fill)
    ax.add_patch(box)


def _draw_links(ax: Axes, links: list[Link]) -> None:
    """Draw the links of adjacent levels side by side, and each longer one in a lane on the left."""
    lanes = 0
    for link in links:
        levels = (link.lower, link.upper)
        if link.upper - link.lower == 1:
            parallel = [other for other in links if (other.lower, other.upper) == levels]
            fraction_of_width = (parallel.index(link) + 0.5) / len(parallel)
            x = 2 * _BOX_HALF_WIDTH * (fraction_of_width - 0.5)
            _draw_link(ax, link, x, link.lower + _BOX_HALF_HEIGHT, link.upper - _BOX_HALF_HEIGHT)
        else:
            lanes += 1
            x = -_BOX_HALF_WIDTH - _LANE_WIDTH * lanes
            _draw_link(ax, link, x, link.lower, link.upper)
            for level in levels:
                ax.plot([x, -_BOX_HALF_WIDTH], [level, level], **_BLACK_LINE)


def _draw_link(ax: Axes, link: Link, x: float, bottom: float, top: float) -> None:
    """Draw a spring or a damper upright at `x`, with its label on the right."""
    middle = (bottom + top) / 2
    if link.is_spring:
        zigzag_x = x + _SYMBOL_HALF_WIDTH * _ZIGZAG_X
        zigzag_y = middle + _ZIGZAG_STEP * _ZIGZAG_Y
        ax.plot([x, *zigzag_x, x], [bottom, *zigzag_y, top], **_BLACK_LINE)
    else:
        # A rod from below, the cylinder that is open at its top, and the piston with its rod.
        ax.plot([x, x], [bottom, middle - _CYLINDER_HALF_HEIGHT], **_BLACK_LINE)
        cylinder_x = x + _SYMBOL_HALF_WIDTH * np.array([-1, -1, 1, 1])
        cylinder_y = middle + _CYLINDER_HALF_HEIGHT * np.array([1, -1, -1, 1])
        ax.plot(cylinder_x, cylinder_y, **_BLACK_LINE)
        piston_x = [x - _PISTON_HALF_WIDTH, x + _PISTON_HALF_WIDTH, x, x]
        ax.plot(piston_x, [middle, middle, middle, top], **_BLACK_LINE)
    ax.text(x + _LABEL_OFFSET, middle, link.label, va="center")


def _draw_input_and_output(ax: Axes, system: MechanicalSystem) -> None:
    """Draw an arrow u at the moving floor or each forced mass, and y at each observed position.

    An output that reads only speeds or accelerations gets no arrow.
    """
    if _driven_springs(system):
        driven_levels = {_FLOOR}
    else:
        driven_levels = {int(i) for term in system.input.terms.values() for i in term.nonzero()[0]}
    observed_levels = {int(j) for term in system.output.terms.values() for j in term.nonzero()[1]}
    for level in driven_levels:
        _draw_arrow(ax, _INPUT_ARROW_X, level, "u", VERMILION)
    for level in observed_levels:
        _draw_arrow(ax, _OUTPUT_ARROW_X, level, "y", BLUE)


def _draw_arrow(ax: Axes, x: float, level: int, label: str, colour: str) -> None:
    """Draw a line from the box at `level` out to `x`, and from there a labelled arrow upwards."""
    ax.plot([_BOX_HALF_WIDTH, x], [level, level], color=colour, linewidth=1.0)
    ax.arrow(x, level, dx=0, dy=0.3, head_width=0.07, color=colour, linewidth=0.8)
    right, up = _ARROW_LABEL_OFFSET
    ax.text(x + right, level + up, label, color=colour, fontsize=10, style="italic")
