"""One of M, D and K as an operator that can be scaled and added without becoming dense."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from .._errors import SeepError
from .._types import Matrix, MatrixLike
from .digits import Digits, marked_digits
from .inputs import as_matrix
from .pencil import LowRank, Pencil


class Term(NamedTuple):
    """The matrix left · core · right, of low rank."""

    left: np.ndarray
    core: np.ndarray
    right: np.ndarray


class Parts(NamedTuple):
    """A matrix as a sparse or dense base with its digits, plus terms of low rank."""

    base: Matrix
    digits: Digits
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(cls, name: str, value: MatrixLike) -> "Parts":
        """Check a user's matrix or operator, which has this name in messages."""
        if isinstance(value, Operand):
            return value.parts()
        base = as_matrix(name, value)
        return cls(base, marked_digits(value) or Digits.of(base))

    @classmethod
    def of_pencil(cls, pencil: Pencil, which: int) -> "Parts":
        """Return M, D or K with the entries of its supports."""
        term = pencil.low_rank
        terms = (Term(term.left, term.cores[which], term.right),) if term else ()
        return cls(pencil.as_given(which), pencil.digits[which], terms)

    def times(self, factor: complex) -> "Parts":
        terms = tuple(term._replace(core=factor * term.core) for term in self.terms)
        return Parts(factor * self.base, self.digits.times(factor), terms)

    def plus(self, other: "Parts") -> "Parts":
        """Return the sum, whose base is sparse if this one is."""
        if other.base.shape != self.base.shape:
            raise SeepError(
                f"The added matrix has {other.base.shape[0]:,} rows, but the model has "
                f"{self.base.shape[0]:,}. Assemble it on the model's unknowns, with zeros where "
                "nothing is added."
            )
        added = sp.csr_array(other.base)
        base = self.base + (added if sp.issparse(self.base) else added.toarray())
        digits = Digits.of_sum([(self.base, self.digits), (added, other.digits)], base)
        return Parts(base, digits, self.terms + other.terms)


def low_rank_of(terms: Sequence[Sequence[Term]]) -> LowRank | None:
    """Join the terms of M, D and K. Those of one update share their factors, and so their rank."""
    groups: dict[int, LowRank] = {}
    for which, own in enumerate(terms):
        for left, core, right in own:
            cores = np.zeros((3, *core.shape), core.dtype)
            cores[which] = core
            if id(left) in groups:
                cores = cores + groups[id(left)].cores
            groups[id(left)] = LowRank(left, cores, right)
    return reduce(add, groups.values()) if groups else None


class Operand(sla.LinearOperator):
    """An operator whose multiples and sums a `Model` can still take apart and factorise."""

    def parts(self) -> Parts:
        raise NotImplementedError

    def __add__(self, other: Any) -> sla.LinearOperator:
        if isinstance(other, sla.LinearOperator) and not isinstance(other, Operand):
            return super().__add__(other)
        return Sum(self.parts().plus(Parts.of("The added matrix", other)))

    def __mul__(self, other: Any) -> Any:
        if _is_number(other):
            return Sum(self.parts().times(other))
        return super().__mul__(other)

    def __rmul__(self, other: Any) -> Any:
        return self * other if _is_number(other) else super().__rmul__(other)

    def __truediv__(self, other: Any) -> sla.LinearOperator:
        return self * (1 / other) if _is_number(other) else super().__truediv__(other)

    def __neg__(self) -> sla.LinearOperator:
        return self * -1

    __radd__ = __add__


class Sum(Operand):
    """What arithmetic on the operators of a model gives."""

    def __init__(self, parts: Parts):
        arrays = [parts.base, *(array for term in parts.terms for array in term)]
        super().__init__(np.result_type(*(array.dtype for array in arrays)), parts.base.shape)
        self._parts = parts

    def parts(self) -> Parts:
        return self._parts

    def _matmat(self, X: np.ndarray) -> np.ndarray:
        base, _, terms = self._parts
        return sum((left @ (core @ (right @ X)) for left, core, right in terms), base @ X)

    def _rmatmat(self, X: np.ndarray) -> np.ndarray:
        (base, _, terms), Y = self._parts, X.conj()
        products = (right.T @ (core.T @ (left.T @ Y)) for left, core, right in terms)
        return sum(products, base.T @ Y).conj()


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | complex | np.number)
