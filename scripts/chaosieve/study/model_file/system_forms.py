"""From the sections of a model file that hold matrices to a random linear system."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.model.polynomials.basis import Parameters
from chaosieve.model.systems.mechanical import MechanicalSystem
from chaosieve.model.systems.parametric import ParametricMatrix, RandomSystem
from chaosieve.study.model_file.matrix_entry import MatrixReader
from chaosieve.study.model_file.model_schema import FirstOrder, Mechanical, TransferFunction
from chaosieve.support.errors import InputError

logger = logging.getLogger(__name__)
_SENSORS = ("output", "output_velocity", "output_acceleration")
_STARTS = ("initial_state", "initial_position", "initial_velocity")


class Forms:
    def __init__(self, reader: MatrixReader, path: Path, parameters: Parameters) -> None:
        self._reader, self._path, self._parameters = reader, path, parameters

    def first_order(self, section: FirstOrder, key: str = "system") -> RandomSystem:
        matrices = self._matrices(section, key, "A", "B", ("C",))
        shape = matrices["C"].shape[0], matrices["B"].shape[1]
        matrices.setdefault("E", ParametricMatrix.constant(sparse.eye_array(*matrices["A"].shape)))
        if "D" not in matrices or not matrices["D"].terms:
            matrices["D"] = ParametricMatrix(shape, {})
        self._require_shape(matrices["D"], shape, f"{key}.D", "B and C say")
        start = matrices.pop("initial_state", None)
        system = RandomSystem(self._parameters, has_start=False, **matrices)
        return system.starting_at(start) if start and start.terms else system

    def mechanical(self, section: Mechanical, names: int) -> tuple[RandomSystem, MechanicalSystem]:
        """`names` is how many outputs the model names."""
        main = "mass" if section.stiffness is None else "stiffness"
        matrices = self._matrices(section, "mechanical", main, "input", _SENSORS)
        n = matrices["mass"].shape[0]
        matrices = dict.fromkeys(("damping", "stiffness"), ParametricMatrix((n, n), {})) | matrices
        given = {name: matrices[name] for name in _SENSORS if name in matrices}
        starts = [matrices.pop(name, ParametricMatrix((n, 1), {})) for name in _STARTS[1:]]
        mechanical = MechanicalSystem(**matrices | self._sensors(given, names))
        system = mechanical.first_order(self._parameters)
        shape = system.states, 1
        start = starts[0].placed(shape) + starts[1].placed(shape, n)
        return system.starting_at(start) if start.terms else system, mechanical

    def transfer_function(self, section: TransferFunction) -> RandomSystem:
        """In companion form. The leading coefficient stays in E, so nothing is divided by it."""
        top, bottom = (self._coefficients(*own) for own in section)
        if not top or len(bottom) < max(len(top), 2):
            raise InputError(
                f"{self._path}: transfer_function: the numerator must not be 0, and the "
                "denominator's degree must be at least 1 and at least the numerator's. List the "
                "highest power first."
            )
        n, lead = len(bottom) - 1, bottom.pop()
        direct = f"{top.pop()} / {lead}" if len(top) > n else None
        top += ["0"] * (n - len(top))
        e, a = (np.eye(n, k=k).astype(object).tolist() for k in (0, 1))
        e[-1][-1], a[-1] = lead, [f"-{own}" for own in bottom]
        c = [f"{b} - {direct} * {x}" for b, x in zip(top, bottom, strict=True)] if direct else top
        form = FirstOrder(E=e, A=a, B=[[0]] * (n - 1) + [[1]], C=[c], D=direct)
        return self.first_order(form, "transfer_function")

    def _coefficients(self, name: str, entries: list[Any]) -> list[str]:
        """In brackets, from the lowest power to the highest that is not 0."""
        terms = [self._reader.expression(own, f"transfer_function.{name}") for own in entries]
        first = next((i for i, own in enumerate(terms) if any(own.values())), len(terms))
        return [f"({own})" for own in entries[first:][::-1]]

    def _matrices(
        self, section: Any, key: str, main: str, source: str, sensors: tuple[str, ...]
    ) -> dict[str, ParametricMatrix]:
        matrices = {
            name: self._reader.matrix(entry, f"{key}.{name}")
            for name, entry in section
            if entry is not None
        }
        n = matrices[main].shape[0]
        for names in ({source, *_STARTS}, set(sensors)):
            if not names & set(matrices):
                first = source if source in names else sensors[0]
                raise InputError(f"{self._path}: {key}.{first}: this key is required; add it.")
        matrices.setdefault(source, ParametricMatrix((n, 1), {}))
        for name in sorted(set(matrices) - {"D"}, key=lambda name: (name != main, name)):
            own = matrices[name]
            if name in _STARTS and own.shape == (1, 1):  # one value for all states
                own = own.between(np.ones((n, 1)), np.ones((1, 1)))
            # A single row or column can be meant in one way only.
            if own.shape == ((n, 1) if name in sensors else (1, n)):
                own = own.transposed()
            rows = own.shape[0] if name in sensors else n
            columns = own.shape[1] if name == source else 1 if name in _STARTS else n
            self._require_shape(own, (rows, columns), f"{key}.{name}", f"{main} has {n} rows")
            matrices[name] = own
        return matrices

    def _require_shape(
        self, matrix: ParametricMatrix, shape: tuple[int, int], key: str, why: str
    ) -> None:
        if matrix.shape != shape:
            raise InputError(
                f"{self._path}: {key}: its shape is {matrix.shape[0]} x {matrix.shape[1]}, but "
                f"must be {shape[0]} x {shape[1]}, as {why}. Correct it, or add `transpose: true` "
                "to its term."
            )

    def _sensors(
        self, given: Mapping[str, ParametricMatrix], names: int
    ) -> dict[str, ParametricMatrix]:
        """Summed row by row; or one below the other, if their sizes or the names say so."""
        counts, n = [own.shape[0] for own in given.values()], next(iter(given.values())).shape[1]
        stacked = len(set(counts)) > 1 or names == sum(counts)
        shape, starts = (sum(counts) if stacked else counts[0], n), np.cumsum([0, *counts])
        rows = [{*m.weighted(np.ones(len(m.terms))).nonzero()[0]} for m in given.values()]
        if not stacked and not names and sum(map(len, rows)) > len(set().union(*rows)):
            logger.warning(
                "%s: mechanical: %s are summed into %d output(s). Give that many names under "
                "`outputs` if you mean it, or %d to have each on its own.",
                self._path,
                " and ".join(given),
                counts[0],
                sum(counts),
            )
        return {"output": ParametricMatrix(shape, {})} | {
            name: own.placed(shape, int(start) * stacked)
            for (name, own), start in zip(given.items(), starts, strict=False)
        }
