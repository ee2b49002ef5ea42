"""Adding up the terms of a matrix, without losing what is known of their digits.

A factor or a sum fills the last places of rounded entries with noise, so that they look exact. How
many digits an export had decides, for one, which of its modes are rigid.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add

from .._model.digits import Digits, digits_of
from .matrices.stored import Matrix


def add_up(terms: Sequence[tuple[Matrix, Digits | None]]) -> tuple[Matrix, Digits | None]:
    """The sum of matrices, with its digits. Digits are None wherever the entries show them."""
    if len(terms) == 1:
        return terms[0]
    total = reduce(add, (matrix for matrix, _ in terms))
    known = [(matrix, digits or digits_of(matrix)) for matrix, digits in terms]
    return total, Digits.of_sum(known, total)
