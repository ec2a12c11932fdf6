"""One matrix of a model file: rows of expressions, a term, or a sum of terms."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.files.matrices.matrix_file import as_floats, read_matrix
from chaosieve.files.matrices.matrix_request import Wanted
from chaosieve.files.tables.finding import Keys
from chaosieve.files.text import resolve
from chaosieve.model.expressions.parser import Definitions, parse
from chaosieve.model.expressions.tree import Expression, Monomial, Number, expand
from chaosieve.model.systems.parametric import ParametricMatrix
from chaosieve.study.model_file.model_schema import Term
from chaosieve.study.schema import checked
from chaosieve.support.errors import InputError


class MatrixReader:
    """Reads the matrices of one model file, and lists the other `files` that they come from."""

    def __init__(self, path: Path, parameters: Collection[str], constants: Definitions):
        self._path, self._parameters, self._constants = path, parameters, constants
        self.files: list[Path] = []
        self.understood: list[str] = []

    def expression(self, value: Any, key: str) -> dict[Monomial, float]:
        return self.parsed(value, key)[1]

    def parsed(self, value: Any, key: str) -> tuple[Expression, dict[Monomial, float]]:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise self._error(key, f"expected a number or an expression; got {value!r:.60}")
        try:
            if isinstance(value, str):
                expression = parse(value, self._parameters, self._constants)
            else:
                expression = Number(float(value))
        except ValueError as error:
            raise self._error(key, str(error)) from None
        if not all(map(isfinite, (terms := expand(expression)).values())):
            raise self._error(key, f"'{value}' is NaN or infinite; give a finite number")
        return expression, terms

    def matrix(self, entry: Any, key: str) -> ParametricMatrix:
        if isinstance(entry, Mapping):
            return self._term(entry, key)
        if not (isinstance(entry, list) and any(isinstance(item, Mapping) for item in entry)):
            return self._rows(entry, key)
        first, *others = (self.matrix(item, f"{key}.{i}") for i, item in enumerate(entry))
        for position, term in enumerate(others, 1):
            if term.shape != first.shape:
                raise self._error(
                    f"{key}.{position}",
                    f"its shape {term.shape} differs from the first term's {first.shape}; terms "
                    "that are summed must have one shape",
                )
        return sum(others, first)

    def _term(self, entry: Mapping[str, Any], key: str) -> ParametricMatrix:
        term = checked(Term, entry, str(self._path), key)
        if term.file is not None:
            self.files.append(path := resolve(term.file, self._path.parent))
            keys = Keys(term.sheet, term.header_row)
            wanted = Wanted(key.split(".")[1], term.variable, term.symmetric, keys)
            values = read_matrix(path, wanted, f"{self._path}: {key}")
            self.understood.append(
                f"{path} ({key}): {values.shape[0]} x {values.shape[1]}, {values.nnz:,} entries "
                f"from {values.min():.4g} to {values.max():.4g}"
            )
            matrix = ParametricMatrix.constant(values)
        elif term.identity:
            matrix = ParametricMatrix.constant(sparse.eye_array(term.identity))
        else:
            matrix = self._rows(term.matrix, f"{key}.matrix")
        scaled = [
            ((*factor, *own), weight * values)
            for factor, weight in self.expression(term.factor, f"{key}.factor").items()
            for own, values in matrix.terms.items()
        ]
        result = ParametricMatrix.from_terms(matrix.shape, scaled)
        return result.transposed() if term.transpose else result

    def _rows(self, entry: Any, key: str) -> ParametricMatrix:
        if sparse.issparse(entry) or isinstance(entry, np.ndarray):
            return ParametricMatrix.constant(as_floats(entry, f"{self._path}: {key}"))
        items = entry if isinstance(entry, list) else [entry]
        rows = [item if isinstance(item, list) else [item] for item in items]
        if not rows or not rows[0]:
            raise self._error(key, "the matrix is empty; write its rows, as in [[1, 0], [0, 1]]")
        shape = len(rows), len(rows[0])
        entries: dict[Monomial, list[tuple[float, int, int]]] = defaultdict(list)
        for i, row in enumerate(rows):
            if len(row) != shape[1]:
                raise self._error(
                    key,
                    f"row {i + 1} has {len(row)} entries, but row 1 has {shape[1]}; make them "
                    "equal, and write decimals with a point",
                )
            for j, value in enumerate(row):
                place = f"{key}, row {i + 1}, column {j + 1}"
                for monomial, weight in self.expression(value, place).items():
                    entries[monomial].append((weight, i, j))
        terms = []
        for monomial, triples in entries.items():
            weights, *positions = zip(*triples, strict=True)
            terms.append((monomial, sparse.csr_array((weights, tuple(positions)), shape)))
        return ParametricMatrix.from_terms(shape, terms)

    def _error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._path}: {key}: {problem}.")
