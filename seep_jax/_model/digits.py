"""The digits that a matrix really has, and what their rounding can do to an energy x*Kx.

The digits of an export show in its entries. A factor, a sum or a fit fills the last places with
noise, after which the entries look exact. So whatever does such arithmetic hands the digits on with
its result (`with_digits`), and `digits_of` prefers those to what the entries show.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._types import Matrix
from .factorization import row_maxima
from .tolerances import EPS, SUMMED

# The digits are judged from this many distinct values, out of at most so many entries. Both limit
# only the time, to some milliseconds.
SAMPLE, ENTRIES_SEARCHED = 2000, 100_000
# People state a property with up to three digits, and a count with up to 16 bits. A number that
# short is no sign of rounding.
TYPED_DIGITS, TYPED_BITS = 3, 16
# Programs commonly print at least six digits, and people type a model of up to ten unknowns.
PRINTED_DIGITS, TYPED_UNKNOWNS = 6, 10
# Nine rounded numbers in ten use all their digits, and nearly all use all but two. If fewer than
# this share do, the entries are round numbers that somebody chose.
ROUNDED_SHARE = 0.8
# Rounding leaves three zeros at the end only once in this many entries, so such an entry is exact.
ROUND = 1000
# An entry in double precision has been rounded more than once, in its element and in the assembly.
ASSEMBLED = 2 * EPS
SINGLE, DOUBLE = np.finfo(np.float32), np.finfo(float)


@dataclass(frozen=True)
class Digits:
    """How exact the entries of a matrix are.

    Attributes:
        relative: the error of every entry, beside its size. It is 0 for short binary fractions.
        decimal: the significant digits of positive and of negative entries that went through text.
            A field of fixed width gives one of them to the sign.
        factor: what the entries have been multiplied by since they went through text.
    """

    relative: float = ASSEMBLED
    decimal: tuple[int, int] | None = None
    factor: float = 1.0

    @classmethod
    def of(cls, matrix: Matrix) -> "Digits":
        """Read the digits from a sample of the distinct entries."""
        entries = np.ravel(matrix.data if sp.issparse(matrix) else matrix)
        entries = entries[:: max(len(entries) // ENTRIES_SEARCHED, 1) | 1]
        values = np.setdiff1d(np.append(entries.real, entries.imag), 0)
        values = values[:: max(len(values) // SAMPLE, 1)]
        if _fits_bits(values, TYPED_BITS):
            return cls(0.0)
        lengths = _decimal_lengths(values)
        most = int(lengths.max())
        if most > SINGLE.precision + 1 and _fits_bits(values, SINGLE.nmant + 1):
            return cls(float(SINGLE.eps))
        long = (lengths >= most - 2) & (lengths > TYPED_DIGITS)
        if most > DOUBLE.precision or long.mean() <= ROUNDED_SHARE:
            return cls()
        if most < PRINTED_DIGITS and _may_be_typed(matrix):
            return cls()
        positive, negative = (
            max(int(lengths[side].max(initial=0)), most - 1) for side in (values > 0, values < 0)
        )
        return cls(decimal=(positive, negative))

    @classmethod
    def of_sum(cls, terms: Sequence[tuple[Matrix, "Digits"]], total: Matrix) -> "Digits":
        """Return the digits of `total`, which is the sum of these matrices with their digits.

        The errors of the terms add up, and cancellation magnifies them. The typical row decides.
        """
        if len(terms) == 1:
            return terms[0][1]
        if all(digits.largest <= ASSEMBLED for _, digits in terms):
            return cls()
        errors = sum(digits.largest * row_maxima(matrix) for matrix, digits in terms)
        rounded = [row_maxima(matrix) for matrix, digits in terms if digits.largest > ASSEMBLED]
        sizes = row_maxima(total)
        rows = np.any(rounded, axis=0) & (sizes > 0)
        if not rows.any():
            return cls()
        return cls(max(float(np.median((errors / np.where(rows, sizes, 1))[rows])), ASSEMBLED))

    def times(self, factor: complex) -> "Digits":
        """Return the digits of the matrix times a number."""
        if factor == 1:
            return self
        if self.decimal is None or not factor or complex(factor).imag:
            return Digits(max(self.largest, ASSEMBLED))
        return replace(self, factor=self.factor * complex(factor).real)

    def __str__(self) -> str:
        if self.decimal:
            return f"{max(self.decimal)} digits"
        if self.relative <= ASSEMBLED:
            return "double precision"
        if self.relative == SINGLE.eps:
            return "single precision"
        return f"about {round(np.log10(5 / self.relative))} digits"

    @property
    def largest(self) -> float:
        """The most that any entry can be off, beside its size."""
        return self.relative + (0 if self.decimal is None else 10.0 ** (1 - min(self.decimal)) / 2)

    def shares(self, values: np.ndarray) -> np.ndarray:
        """Return the most that each of these real, nonzero entries can be off, beside its size."""
        if self.decimal is None:
            return np.full(len(values), self.relative)
        written = values / self.factor
        # The allowance keeps a power of ten in its decade when the division has rounded it down.
        decade = np.floor(np.log10(abs(written) * (1 + ASSEMBLED)))
        units = abs(written) / 10 ** (decade + 1 - np.where(written > 0, *self.decimal))
        return self.relative + np.where(units.round() % ROUND == 0, 0, 0.5 / units)

    def energy_errors(self, matrix: Matrix, X: np.ndarray, deviations: float) -> np.ndarray:
        """For each column, compute what the rounding of the entries can add to x*Kx.

        Entries that are equal, or one twice the other, as all over a regular mesh, share their
        relative error. Others err independently. The result is so many standard deviations of the
        sum, or the worst case if that is less.
        """
        entries = sp.coo_array(matrix)
        entries.eliminate_zeros()
        values = np.where(entries.data.real == 0, entries.data.imag, entries.data.real)
        fractions, group = np.unique(np.frexp(abs(values))[0], return_inverse=True)
        shares = np.full(len(fractions), np.inf)
        np.minimum.at(shares, group, self.shares(values))
        sums = np.zeros(X.shape[1])
        for column, x in enumerate(X.T):
            energies = values * (x[entries.row].conj() * x[entries.col]).real
            terms = shares * np.bincount(group, energies, len(shares))
            # An error that is spread evenly up to ±e has the standard deviation e/√3.
            sums[column] = min(abs(terms).sum(), deviations * np.linalg.norm(terms) / 3**0.5)
        return sums


class _WithDigits(np.ndarray):
    """An array that can hold an attribute, as a sparse one can. Arithmetic gives plain arrays."""

    def __array_finalize__(self, source: object) -> None:
        self._digits = getattr(source, "_digits", None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def __reduce__(self) -> tuple[Any, ...]:
        plain = self.view(np.ndarray)
        return (with_digits, (plain, self._digits)) if self._digits else (np.asarray, (plain,))

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def with_digits(matrix: Matrix, digits: Digits) -> Matrix:
    """Return a newly computed matrix, marked with its digits if its entries do not show them."""
    if digits == Digits.of(sp.csr_array(matrix) if sp.issparse(matrix) else matrix):
        return matrix
    marked: Any = matrix if sp.issparse(matrix) else matrix.view(_WithDigits)
    marked._digits = digits
    return marked


def marked_digits(matrix: object) -> Digits | None:
    """Return the digits that `with_digits` gave a matrix, if it gave it any."""
    return getattr(matrix, "_digits", None)


def digits_of(matrix: Matrix) -> Digits:
    """Return what is known of a matrix's digits, or else what its entries show."""
    return marked_digits(matrix) or Digits.of(
        sp.csr_array(matrix) if sp.issparse(matrix) else np.asarray(matrix)
    )


def _may_be_typed(matrix: Matrix) -> bool:
    """Whether a matrix is small, or is a network of springs with no negative one to the ground.

    Rounding the entries of a network leaves such springs, since its rows then no longer cancel.
    """
    ones = np.ones(matrix.shape[0])
    dominant = 2 * matrix.diagonal().real >= (1 - SUMMED) * (abs(matrix) @ ones)
    return len(ones) <= TYPED_UNKNOWNS or bool(dominant.all())


def _fits_bits(values: np.ndarray, bits: int) -> bool:
    return not (np.ldexp(np.frexp(values)[0], bits) % 1).any()


def _decimal_lengths(values: np.ndarray) -> np.ndarray:
    """Count the significant digits of the shortest numerals that give these values."""
    numerals = (np.format_float_scientific(abs(value)).partition("e")[0] for value in values)
    return np.array([len(numeral) - 1 for numeral in numerals])
