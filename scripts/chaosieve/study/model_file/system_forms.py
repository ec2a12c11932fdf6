"""From a model file's section `system`, `mechanical` or `transfer_function` to a random system.

All three forms end as E x' = A x + B u, y = C x + D u. A sensor matrix is one that maps states to
outputs: C, or the three output matrices of the mechanical form.
"""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.mechanical import MechanicalSystem
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem
from chaosieve.model.systems.supports import ActiveSupports, find_supports
from chaosieve.study.model_file.dampings import require_modes, require_ratio
from chaosieve.study.model_file.matrix_entry import MatrixReader
from chaosieve.study.model_file.model_schema import FirstOrder, Mechanical, TransferFunction
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import parse_quantity

logger = logging.getLogger(__name__)

_MECHANICAL_SENSORS = ("output", "output_velocity", "output_acceleration")
_INITIAL_VALUES = ("initial_state", "initial_position", "initial_velocity")
_INPUTS = ("B", "input")
_DYNAMIC_MATRICES = {"E", "mass", "damping"}
_SENSORS = ("C", *_MECHANICAL_SENSORS)
# Of these, the first that is not a lone 0 sets the number of unknowns.
_SQUARE_MATRICES = ("A", "E", "stiffness", "mass", "damping")


class SystemReader:
    """A reader for the section that gives the system in the model file at `path`.

    It fills in the matrices that are left out, and raises InputError if shapes do not fit. A
    `ParametricMatrix` is a sum of `terms`, each a constant matrix times a function of the
    parameters, so one without `terms` is zero.

    Attributes:
        understood: Lines that tell the user of the supports that were found.
        missing_ports: Those of `input` and `output` that a mechanical model leaves out.
    """

    def __init__(self, reader: MatrixReader, path: Path, parameters: Parameters) -> None:
        self._reader = reader
        self._path = path
        self._parameters = parameters
        self.understood: list[str] = []
        self.missing_ports: list[str] = []

    def read_first_order(self, section: FirstOrder, key: str = "system") -> RandomSystem:
        """The system of E, A, B, C, D and an initial state. Messages call the section `key`."""
        matrices = self._read_matrices(section, key)
        self._require_one_of(("B", "initial_state"), matrices, key)
        n = self._fit_shapes(matrices, key)
        matrices.setdefault("B", ParametricMatrix.zeros((n, 1)))
        if "E" not in matrices:
            matrices["E"] = ParametricMatrix.constant(sparse.eye_array(n))
        feedthrough_shape = matrices["C"].shape[0], matrices["B"].shape[1]
        if "D" not in matrices or not matrices["D"].terms:  # `D: 0` suits any shape
            matrices["D"] = ParametricMatrix.zeros(feedthrough_shape)
        self._require_shape(matrices["D"], feedthrough_shape, f"{key}.D", "B and C say")
        if key == "system":
            self._settle_supports(matrices, "system.A", -matrices["A"], matrices["E"], others=[])
        start = matrices.pop("initial_state", None)
        e, a, b, c, d = (matrices[name] for name in "EABCD")
        system = RandomSystem(self._parameters, e, a, b, c, d)
        return system.starting_at(start) if start and start.terms else system

    def read_mechanical(
        self, section: Mechanical, output_name_count: int
    ) -> tuple[RandomSystem, MechanicalSystem]:
        """The system in first-order form with its initial state, and in second-order form.

        `output_name_count` is the number of names under `outputs`, or 0 if there are none.
        """
        matrices = self._read_matrices(section, "mechanical")
        self._require_one_of(("stiffness", "mass", "damping"), matrices, "mechanical")
        modal_ratio = self._take_ratio(matrices, "modal_damping")
        loss_factor = None
        if _has_a_loss_factor(matrices):
            loss_factor = self._take_ratio(matrices, "structural_damping")
        n = self._fit_shapes(matrices, "mechanical")
        self._fill_in_mechanical(matrices, n, output_name_count)
        self._settle_supports(
            matrices,
            "mechanical.stiffness",
            matrices["stiffness"],
            matrices["mass"],
            others=[matrices["damping"], matrices["structural_damping"]],
        )
        if modal_ratio:
            require_modes(matrices["mass"], matrices["stiffness"], self._parameters, self._path)
            matrices["modal_damping"] = modal_ratio
        if loss_factor:
            weights = {monomial: term[0, 0] for monomial, term in loss_factor.terms.items()}
            matrices["structural_damping"] = matrices["stiffness"].times(weights)
        if not matrices["structural_damping"].terms:
            del matrices["structural_damping"]

        position = matrices.pop("initial_position")
        velocity = matrices.pop("initial_velocity")
        mechanical = MechanicalSystem(**matrices)
        system = mechanical.first_order(self._parameters)
        state_shape = system.states, 1
        start = position.embed(state_shape)
        if system.positions:  # without mass, the velocities follow from the positions
            start += velocity.embed(state_shape, row=system.positions)
        if start.terms:
            system = system.starting_at(start)
        return system, mechanical

    def read_transfer_function(self, section: TransferFunction) -> RandomSystem:
        """A system with this transfer function, which must be proper and not constant."""
        numerator = self._read_coefficients(section.numerator, "numerator")
        denominator = self._read_coefficients(section.denominator, "denominator")
        if not numerator or len(denominator) < max(len(numerator), 2):
            raise InputError(
                f"{self._path}: transfer_function: the numerator must not be 0, and the "
                "denominator's degree must be at least 1 and at least the numerator's. List the "
                "highest power first."
            )
        return self.read_first_order(_companion_form(numerator, denominator), "transfer_function")

    def _read_coefficients(self, coefficients: list[Any], name: str) -> list[str]:
        """A polynomial's coefficients as texts in brackets, reordered from the lowest power up.

        Zeros at the highest powers are dropped, so the zero polynomial has none.
        """
        key = f"transfer_function.{name}"
        # An expansion holds the weight of each monomial in the parameters.
        expansions = [self._reader.read_expansion(coefficient, key) for coefficient in coefficients]
        nonzero = [i for i, expansion in enumerate(expansions) if any(expansion.values())]
        if not nonzero:
            return []
        return [_in_brackets(coefficient) for coefficient in reversed(coefficients[nonzero[0] :])]

    def _read_matrices(
        self, section: FirstOrder | Mechanical, key: str
    ) -> dict[str, ParametricMatrix]:
        """The matrices that the section gives, by name."""
        entries = {name: entry for name, entry in section if entry is not None}
        self._reader.number_unknowns({f"{key}.{name}": entry for name, entry in entries.items()})
        return {name: self._reader.read(entry, f"{key}.{name}") for name, entry in entries.items()}

    def _take_ratio(
        self, matrices: dict[str, ParametricMatrix], name: str
    ) -> ParametricMatrix | None:
        """The 1 x 1 matrix of that name, which is taken out of the `matrices`; None if it is 0."""
        ratio = matrices.pop(name, ParametricMatrix.zeros((1, 1)))
        require_ratio(ratio, self._parameters, f"{self._path}: mechanical.{name}")
        return ratio if ratio.terms else None

    def _fit_shapes(self, matrices: dict[str, ParametricMatrix], key: str) -> int:
        """The number n of unknowns, after all `matrices` but D have been checked to suit it.

        An input, sensor or initial vector may be written as a row or as a column, and a square
        matrix of zeros as a lone 0. These get their proper shapes, in place.
        """
        squares = [name for name in _SQUARE_MATRICES if name in matrices]
        size_name = min(squares, key=lambda name: _is_lone_zero(matrices[name]))
        n = matrices[size_name].shape[0]
        # The matrix that sets the size is checked first, so that no other is blamed for its fault.
        for name in [size_name, *sorted(set(matrices) - {size_name, "D"})]:
            matrix = matrices[name]
            if name in _SENSORS:
                matrix = _transpose_if_shaped(matrix, (n, 1))
                shape = matrix.shape[0], n
            elif name in _INPUTS:
                matrix = _transpose_if_shaped(matrix, (1, n))
                shape = n, matrix.shape[1]
            elif name in _INITIAL_VALUES:
                if matrix.shape == (1, 1):  # one value for all states
                    matrix = matrix.two_sided_product(np.ones((n, 1)), np.ones((1, 1)))
                matrix = _transpose_if_shaped(matrix, (1, n))
                shape = n, 1
            else:
                shape = n, n
                if _is_lone_zero(matrix):
                    matrix = ParametricMatrix.zeros(shape)
            self._require_shape(matrix, shape, f"{key}.{name}", f"{size_name} has {n} rows")
            matrices[name] = matrix
        return n

    def _fill_in_mechanical(
        self, matrices: dict[str, ParametricMatrix], n: int, output_name_count: int
    ) -> None:
        """Adds zeros for the matrices that are left out, and gives all sensors one shape."""
        if not any(name in matrices for name in ("input", *_INITIAL_VALUES)):
            self.missing_ports.append("input")
        sensors = {name: matrices[name] for name in _MECHANICAL_SENSORS if name in matrices}
        if sensors:
            matrices.update(self._align_sensors(sensors, n, output_name_count))
        else:
            self.missing_ports.append("output")
            matrices["output"] = ParametricMatrix.zeros((1, n))
        for name in ("mass", "damping", "stiffness", "structural_damping"):
            matrices.setdefault(name, ParametricMatrix.zeros((n, n)))
        for name in ("input", "initial_position", "initial_velocity"):
            matrices.setdefault(name, ParametricMatrix.zeros((n, 1)))

    def _settle_supports(
        self,
        matrices: dict[str, ParametricMatrix],
        key: str,
        stiffness: ParametricMatrix,
        mass: ParametricMatrix,
        others: list[ParametricMatrix],
    ) -> None:
        """Rids the `matrices`, in place, of the huge diagonal entries that stand for supports.

        `key` names the `stiffness` for the user. See `find_supports` for the last three arguments.
        """
        [loads], sensors, starts = (
            [matrices[name] for name in names if name in matrices]
            for names in (_INPUTS, _SENSORS, _INITIAL_VALUES)
        )
        idle, moved, measured = find_supports(
            self._parameters, stiffness, mass, others, loads, sensors, starts
        )
        if (moved & measured).any():
            raise InputError(
                f"{self._path}: {key}: an output reads the huge entry of the support in row "
                f"{(moved & measured).argmax() + 1}, which an input moves, so its reaction is lost "
                "in rounding. Make that output of the support's row without the huge entry."
            )
        is_static = not any(matrices[name].terms for name in matrices.keys() & _DYNAMIC_MATRICES)
        is_active = moved | measured
        # A static solve takes penalties well, and they keep the stiffness symmetric.
        if is_active.any() and not is_static:
            _rewrite(matrices, ActiveSupports(self._parameters, stiffness, moved, measured))
        if idle.any():
            _keep_unknowns(matrices, np.flatnonzero(~idle))
            self.understood.append(
                f"{self._path} ({key}): {idle.sum():,} support(s), written as huge diagonal "
                f"entries, are removed; {np.sum(~idle):,} unknown(s) are left"
            )
        if is_active.any():
            self.understood.append(
                f"{self._path} ({key}): {is_active.sum():,} support(s) stay as unknowns, since an "
                "input moves them or an output is their reaction"
            )

    def _require_one_of(
        self, names: tuple[str, ...], matrices: Mapping[str, ParametricMatrix], key: str
    ) -> None:
        """Raise InputError, asking for the first of `names`, unless one of them is given."""
        if not any(name in matrices for name in names):
            raise InputError(f"{self._path}: {key}.{names[0]}: this key is required; add it.")

    def _require_shape(
        self, matrix: ParametricMatrix, shape: tuple[int, int], key: str, reason: str
    ) -> None:
        """Raise InputError unless the matrix has this shape, for which `reason` is given."""
        if matrix.shape == shape:
            return
        cure = "Correct it."
        if matrix.shape == (1, 1) and key == "mechanical.damping":
            cure = "Give a matrix, or write a ratio for all modes under `modal_damping`."
        elif matrix.shape[::-1] == shape or max(shape) in matrix.shape:
            cure = "Correct it, or add `transpose: true` to its term."
        raise InputError(
            f"{self._path}: {key}: its shape is {matrix.shape[0]} x {matrix.shape[1]}, but must be "
            f"{shape[0]} x {shape[1]}, as {reason}. {cure}"
        )

    def _align_sensors(
        self, sensors: Mapping[str, ParametricMatrix], n: int, output_name_count: int
    ) -> dict[str, ParametricMatrix]:
        """The mechanical sensor matrices, padded with zeros to one shape (output, n).

        They act on the positions, velocities and accelerations, and the outputs are the sum of the
        three products. Usually row i of every matrix adds to output i. But each row is an output of
        its own if the matrices differ in height, or if the model names as many outputs as the
        matrices have rows together. The result always has the key "output".
        """
        heights = [matrix.shape[0] for matrix in sensors.values()]
        rows_are_separate = len(set(heights)) > 1 or output_name_count == sum(heights)
        if not rows_are_separate and not output_name_count:
            self._warn_if_rows_are_summed(sensors, heights)
        shape = (sum(heights) if rows_are_separate else heights[0], n)
        aligned = {"output": ParametricMatrix.zeros(shape)}
        first_row = 0
        for name, matrix in sensors.items():
            aligned[name] = matrix.embed(shape, row=first_row)
            if rows_are_separate:
                first_row += matrix.shape[0]
        return aligned

    def _warn_if_rows_are_summed(
        self, sensors: Mapping[str, ParametricMatrix], heights: list[int]
    ) -> None:
        """Warn if two sensor matrices fill the same row, as the user may not mean their sum."""
        filled_rows = [row for matrix in sensors.values() for row in _filled_rows(matrix)]
        if len(filled_rows) > len(set(filled_rows)):
            logger.warning(
                "%s: mechanical: %s are summed into %d output(s). Give that many names under "
                "`outputs` if you mean it, or %d to have each on its own.",
                self._path,
                " and ".join(sensors),
                heights[0],
                sum(heights),
            )


def _in_brackets(coefficient: Any) -> str:
    """A number or an expression as a text that can be part of a longer expression."""
    # The parser takes a space, as in `10 ms`, only in a number that is the whole text.
    value = parse_quantity(coefficient) if isinstance(coefficient, str) else None
    return f"({coefficient if value is None else value})"


def _companion_form(numerator: list[str], denominator: list[str]) -> FirstOrder:
    """The controllable companion form of sum_k b_k s^k / sum_k a_k s^k, as texts of expressions.

    The arguments are the b_k and a_0..a_n, from the lowest power up. The states are a variable and
    its first n - 1 derivatives. The leading coefficient a_n stays in E, so that A is not divided by
    it. Only if there is a b_n does a quotient arise: D = b_n / a_n, and C_k = b_k - D a_k.
    """
    *lower_coefficients, leading = denominator
    n = len(lower_coefficients)
    e: list[list[Any]] = np.eye(n).tolist()
    e[-1][-1] = leading
    a: list[list[Any]] = np.eye(n, k=1).tolist()
    a[-1] = [f"-{a_k}" for a_k in lower_coefficients]
    b = [[0]] * (n - 1) + [[1]]
    if len(numerator) > n:
        d = f"{numerator[n]} / {leading}"
        pairs = zip(numerator[:n], lower_coefficients, strict=True)
        c = [f"{b_k} - {d} * {a_k}" for b_k, a_k in pairs]
    else:
        d = None
        c = numerator + ["0"] * (n - len(numerator))
    return FirstOrder(E=e, A=a, B=b, C=[c], D=d)


def _keep_unknowns(matrices: dict[str, ParametricMatrix], unknowns: Array) -> None:
    """Cuts all other unknowns, and their equations, out of the `matrices`, in place."""
    for name in matrices.keys() - {"D"}:
        rows = slice(None) if name in _SENSORS else unknowns
        columns = slice(None) if name in (*_INPUTS, *_INITIAL_VALUES) else unknowns
        matrices[name] = matrices[name].block(rows, columns)


def _rewrite(matrices: dict[str, ParametricMatrix], supports: ActiveSupports) -> None:
    """Takes the penalties of these `supports` out of the `matrices`, in place."""
    for name in matrices.keys() - {"D", *_INITIAL_VALUES}:
        if name in _SENSORS:
            matrices[name] = supports.sensors(matrices[name])
        elif name in _INPUTS:
            matrices[name] = supports.loads(matrices[name])
        else:
            matrices[name] = supports.square(matrices[name])


def _has_a_loss_factor(matrices: Mapping[str, ParametricMatrix]) -> bool:
    """Whether the structural damping is a lone value in a model of several unknowns."""
    loss = matrices.get("structural_damping")
    has_several = any(matrices[name].shape[0] > 1 for name in matrices.keys() & _SQUARE_MATRICES)
    return loss is not None and loss.shape == (1, 1) and has_several


def _is_lone_zero(matrix: ParametricMatrix) -> bool:
    return matrix.shape == (1, 1) and not matrix.terms


def _transpose_if_shaped(matrix: ParametricMatrix, shape: tuple[int, int]) -> ParametricMatrix:
    """The matrix, transposed if it has this shape. A vector may be written as a row or a column."""
    return matrix.transpose() if matrix.shape == shape else matrix


def _filled_rows(matrix: ParametricMatrix) -> set[int]:
    """The rows in which the sum of the terms' constant matrices is not zero."""
    rows, _ = matrix.weighted_sum(np.ones(len(matrix.terms))).nonzero()
    return set(rows)
