"""Reading the expressions and the matrices of a model file.

A matrix is written in one of three ways:

    [[0, 1], [-k / m, 0]]             rows of numbers and expressions
    {file: K.mtx, factor: -k}         a term: a matrix times an expression
    [{identity: 2}, {file: K.mtx}]    a list of terms and other matrices, which are summed

Throughout, `key` is the place in the model file that a message names, such as "system.A".

An expression is expanded into a sum of monomials, which are products of expressions, with constant
weights. A `ParametricMatrix` has a constant matrix for each monomial in its `terms`; those are not
the terms that the file lists.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from chaosieve.files.matrices.matrix_file import MatrixFiles, as_real_sparse
from chaosieve.files.matrices.matrix_request import MatrixRequest
from chaosieve.files.matrices.nodal import NodalMatrix, shared_unknowns
from chaosieve.files.tables.finding import TableKeys
from chaosieve.files.text import resolve_path
from chaosieve.model.expressions.parser import Definitions, parse
from chaosieve.model.expressions.tree import Expression, Monomial, Number, expand
from chaosieve.model.systems.parametric_matrix import ParametricMatrix
from chaosieve.study.model_file.export_checks import rounded_digits
from chaosieve.study.model_file.model_schema import Term
from chaosieve.study.schema import as_list, validate_section
from chaosieve.support.arrays import Array, Sparse
from chaosieve.support.errors import InputError


class MatrixReader:
    """A reader for the expressions and matrices of the model file at `path`.

    Expressions may hold the random `parameters` and the names in `definitions`. Whatever is wrong
    raises InputError.

    Attributes:
        files: The data files from which matrices have been read.
        file_summaries: A line on each such matrix, by which a user can check how it was read.
        digits: By a matrix's key, the fewest digits to which one of its files seems rounded.
        written_diagonals: By a matrix's key, the largest size of each diagonal entry in one of
            the terms that the file lists, before its factor.
    """

    def __init__(self, path: Path, parameters: Collection[str], definitions: Definitions):
        self._path = path
        self._parameters = parameters
        self._definitions = definitions
        self._matrix_files = MatrixFiles()
        self._unknowns = shared_unknowns([])
        self.files: list[Path] = []
        self.file_summaries: list[str] = []
        self.digits: dict[str, int] = {}
        self.written_diagonals: dict[str, Array] = {}

    def read_expression(self, value: Any, key: str) -> tuple[Expression, dict[Monomial, float]]:
        """The tree of a number or an expression, and its expansion: each monomial's weight."""
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise self._error(key, f"expected a number or an expression; got {value!r:.60}")
        try:
            if isinstance(value, str):
                expression = parse(value, self._parameters, self._definitions)
            else:
                expression = Number(float(value))
        except ValueError as error:
            raise self._error(key, str(error)) from None
        expansion = expand(expression)
        if not all(map(isfinite, expansion.values())):
            raise self._error(key, f"'{value}' is NaN or infinite; give a finite number")
        return expression, expansion

    def read_expansion(self, value: Any, key: str) -> dict[Monomial, float]:
        """A number or an expression as a sum of monomials: the weight of each."""
        _, expansion = self.read_expression(value, key)
        return expansion

    def number_unknowns(self, entries: Mapping[str, Any]) -> None:
        """Gives all files in these `entries`, by key, that name nodes one order of the unknowns."""
        self._unknowns = shared_unknowns(
            matrix for key, entry in entries.items() for matrix in self._nodal_matrices(entry, key)
        )

    def read(self, entry: Any, key: str) -> ParametricMatrix:
        """The matrix that `entry` gives as rows, as a term, or as a list to be summed."""
        if isinstance(entry, Mapping):
            return self._read_term(entry, key)
        if _is_a_sum(entry):
            return self._read_sum(entry, key)
        matrix = self._read_rows(entry, key)
        self._note_diagonal(matrix, key)
        return matrix

    def _note_diagonal(self, matrix: ParametricMatrix, key: str) -> None:
        """Enters one listed term in `written_diagonals`."""
        diagonal = np.zeros(min(matrix.shape))
        for term in matrix.terms.values():
            diagonal += np.abs(term.diagonal())
        known = self.written_diagonals.setdefault(_matrix_key(key), diagonal)
        if known.shape == diagonal.shape:  # else the sum is refused
            np.maximum(known, diagonal, out=known)

    def _read_sum(self, summands: list[Any], key: str) -> ParametricMatrix:
        """The sum of matrices, which must have one shape."""
        first, *others = (
            self.read(summand, f"{key}.{position}") for position, summand in enumerate(summands)
        )
        for position, matrix in enumerate(others, 1):
            if matrix.shape != first.shape:
                raise self._error(
                    f"{key}.{position}",
                    f"its shape {matrix.shape} differs from the first term's {first.shape}; terms "
                    "that are summed must have one shape, so export each part at the size of the "
                    "whole, with zeros elsewhere",
                )
        terms = (term for matrix in (first, *others) for term in matrix.terms.items())
        return ParametricMatrix.from_terms(first.shape, terms)

    def _read_term(self, entry: Mapping[str, Any], key: str) -> ParametricMatrix:
        """A file's matrix, an identity or rows; times the term's factor, and maybe transposed."""
        term = validate_section(Term, entry, str(self._path), key)
        if term.file is not None:
            matrix = ParametricMatrix.constant(self._read_file(term.file, term, key))
        elif term.identity:
            matrix = ParametricMatrix.constant(sparse.eye_array(term.identity))
        else:
            matrix = self._read_rows(term.matrix, f"{key}.matrix")
        self._note_diagonal(matrix, key)
        factor = self.read_expansion(term.factor, f"{key}.factor")
        product = matrix.times(factor)
        return product.transpose() if term.transpose else product

    def _read_file(self, file_name: str, term: Term, key: str) -> Sparse:
        """The matrix in a term's data file, which is added to `files` and `file_summaries`."""
        path = resolve_path(file_name, self._path.parent)
        self.files.append(path)
        values = self._content_of(path, term, key)
        if isinstance(values, NodalMatrix):
            values = values.placed_among(self._unknowns, f"{self._path}: {key}: {path}")
        if digits := rounded_digits(values):
            matrix_key = _matrix_key(key)
            self.digits[matrix_key] = min(digits, self.digits.get(matrix_key, digits))
        self.file_summaries.append(
            f"{path} ({key}): {values.shape[0]} x {values.shape[1]}, {values.nnz:,} entries "
            f"from {values.min():.4g} to {values.max():.4g}"
        )
        return values

    def _content_of(self, path: Path, term: Term, key: str) -> Sparse | NodalMatrix:
        matrix_name = key.split(".")[1]  # the A of "system.A.0"; it tells if it must be square
        table_keys = TableKeys(term.sheet, term.header_row)
        request = MatrixRequest(matrix_name, term.variable, term.symmetric, table_keys)
        return self._matrix_files.read(path, request, f"{self._path}: {key}")

    def _nodal_matrices(self, entry: Any, key: str) -> Iterator[NodalMatrix]:
        """Those of the entry's files that name the nodes of their unknowns."""
        if isinstance(entry, Mapping):
            term = validate_section(Term, entry, str(self._path), key)
            if term.file is not None:
                content = self._content_of(resolve_path(term.file, self._path.parent), term, key)
                if isinstance(content, NodalMatrix):
                    yield content
        elif _is_a_sum(entry):
            for position, summand in enumerate(entry):
                yield from self._nodal_matrices(summand, f"{key}.{position}")

    def _read_rows(self, entry: Any, key: str) -> ParametricMatrix:
        """A matrix from an array, or from rows of numbers and expressions.

        A flat list is a column, and a lone value a 1 x 1 matrix.
        """
        if sparse.issparse(entry) or isinstance(entry, np.ndarray):
            return ParametricMatrix.constant(as_real_sparse(entry, f"{self._path}: {key}"))
        rows = [as_list(row) for row in as_list(entry)]
        if not rows or not rows[0]:
            raise self._error(key, "the matrix is empty; write its rows, as in [[1, 0], [0, 1]]")
        width = len(rows[0])
        # Each monomial's constant matrix, as triplets (weight, row, column).
        triplets: dict[Monomial, list[tuple[float, int, int]]] = defaultdict(list)
        for i, row in enumerate(rows):
            if len(row) != width:
                raise self._error(
                    key,
                    f"row {i + 1} has {len(row)} entries, but row 1 has {width}; make them "
                    "equal, and write decimals with a point",
                )
            for j, value in enumerate(row):
                place = f"{key}, row {i + 1}, column {j + 1}"
                for monomial, weight in self.read_expansion(value, place).items():
                    triplets[monomial].append((weight, i, j))
        shape = len(rows), width
        terms = [(monomial, _from_triplets(triplets[monomial], shape)) for monomial in triplets]
        return ParametricMatrix.from_terms(shape, terms)

    def _error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._path}: {key}: {problem}.")


def _matrix_key(key: str) -> str:
    """The "system.A" of "system.A.0"."""
    return ".".join(key.split(".")[:2])


def _is_a_sum(entry: Any) -> bool:
    return isinstance(entry, list) and any(isinstance(summand, Mapping) for summand in entry)


def _from_triplets(triplets: list[tuple[float, int, int]], shape: tuple[int, int]) -> Sparse:
    weights, rows, columns = zip(*triplets, strict=True)
    return sparse.csr_array((weights, (rows, columns)), shape)
