"""Shares of a variance, such as Sobol indices, as short lists for a reader."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

# Names, each with its fraction of the variance.
Shares: TypeAlias = Sequence[tuple[str, float]]

# A list must fit on a line of the summary.
_MAX_LISTED = 5
# Fraction of the variance. Shares are printed in whole percent, so smaller ones are left out.
_MIN_SHARE = 0.01


def largest_shares(names: np.ndarray, shares: np.ndarray) -> Shares:
    """The few largest shares with their names, in descending order, without tiny ones or NaN."""
    largest = np.argsort(-shares, kind="stable")[:_MAX_LISTED]
    return [(str(names[i]), float(shares[i])) for i in largest if shares[i] >= _MIN_SHARE]


def shares_text(shares: Shares) -> str:
    """A list such as "m4 (72%), k6 (32%)", or "none". Total indices can sum to over 100%."""
    return ", ".join(f"{name} ({share:.0%})" for name, share in shares) or "none"
