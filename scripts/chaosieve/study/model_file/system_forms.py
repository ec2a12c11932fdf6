"""From a model file's section `system` or `mechanical` to a random system.

Both forms end as E x' = A x + B u, y = C x + D u. A sensor matrix is one that maps states to
outputs: C, or the three output matrices of the mechanical form.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.mechanical import MechanicalSystem
from chaosieve.model.systems.parametric import RandomSystem
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.model.systems.supports import ActiveSupports, find_supports
from chaosieve.study.model_file.dampings import require_modes, require_ratio
from chaosieve.study.model_file.export_checks import warn_of_few_digits, warn_of_unmatched_penalties
from chaosieve.study.model_file.matrix_entry import MatrixReader
from chaosieve.study.model_file.model_schema import FirstOrder, Mechanical
from chaosieve.support.arrays import Array
from chaosieve.support.errors import InputError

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
        system = replace(mechanical.first_order(self._parameters), is_structure=True)
        state_shape = system.states, 1
        start = position.embed(state_shape)
        if system.positions:  # without mass, the velocities follow from the positions
            start += velocity.embed(state_shape, row=system.positions)
        if start.terms:
            system = system.starting_at(start)
        return system, mechanical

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

        `key` names the `stiffness` for the user, who is also warned of flaws in its export. See
        `find_supports` for the last three arguments.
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
        where = f"{self._path}: {key}"
        written = self._reader.written_diagonals.get(key, np.zeros(len(idle)))
        warn_of_unmatched_penalties(stiffness, written, loads, moved, where)
        if measured.any():
            readings = sum(sensors[1:], sensors[0]).transpose()
            warn_of_unmatched_penalties(stiffness, written, readings, measured, where)
        if digits := self._reader.digits.get(key):
            warn_of_few_digits(stiffness, self._parameters, digits, where)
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
