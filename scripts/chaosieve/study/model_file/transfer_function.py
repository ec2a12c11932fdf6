"""From a model file's section `transfer_function` to the matrices of a first-order system."""

from pathlib import Path
from typing import Any

import numpy as np

from chaosieve.study.model_file.matrix_entry import MatrixReader
from chaosieve.study.model_file.model_schema import FirstOrder, TransferFunction
from chaosieve.support.errors import InputError
from chaosieve.support.quantities import parse_quantity


def first_order_section(section: TransferFunction, reader: MatrixReader, path: Path) -> FirstOrder:
    """The section `system` with this transfer function, which must be proper and not constant.

    `reader` reads the expressions of the model file at `path`.
    """
    numerator = _read_coefficients(reader, section.numerator, "numerator")
    denominator = _read_coefficients(reader, section.denominator, "denominator")
    if not numerator or len(denominator) < max(len(numerator), 2):
        raise InputError(
            f"{path}: transfer_function: the numerator must not be 0, and the "
            "denominator's degree must be at least 1 and at least the numerator's. List the "
            "highest power first."
        )
    return _companion_form(numerator, denominator)


def _read_coefficients(reader: MatrixReader, coefficients: list[Any], name: str) -> list[str]:
    """A polynomial's coefficients as texts in brackets, reordered from the lowest power up.

    Zeros at the highest powers are dropped, so the zero polynomial has none.
    """
    key = f"transfer_function.{name}"
    # An expansion holds the weight of each monomial in the parameters.
    expansions = [reader.read_expansion(coefficient, key) for coefficient in coefficients]
    nonzero = [i for i, expansion in enumerate(expansions) if any(expansion.values())]
    if not nonzero:
        return []
    return [_in_brackets(coefficient) for coefficient in reversed(coefficients[nonzero[0] :])]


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
