"""From the user's matrices to a pencil: supports, digits and symmetry, in that order."""

from collections.abc import Sequence
from dataclasses import replace

import scipy.sparse as sp

from .._types import Matrix
from .digits import Digits, digits_of
from .factorization import scale_both_sides
from .pencil import Pencil
from .supports import require_connected, take_out_supports
from .symmetry import classified


def examined(given: Pencil, known: Sequence[Digits | None], hold_springs: bool = True) -> Pencil:
    """Return the pencil with all that follows from its matrices and options.

    Args:
        given: holds the matrices as they were given, and the options.
        known: the digits of M, D and K, or None for those that are to be read from the entries.
        hold_springs: whether to hold the stiff springs that may yield noticeably.
    """
    base, supports = given.base, None
    if given.keep_supports:
        require_connected(base, given.labels)
    else:
        base, supports = take_out_supports(base, given.labels, hold_springs)
    # The digits come before the symmetry, which may average them away.
    digits = tuple(each or Digits.of(A) for each, A in zip(known, base, strict=True))
    pencil = classified(replace(given, base=base, supports=supports, digits=digits))
    if (
        given.low_rank and given.low_rank.left[pencil.springs].any()
    ):  # It was made for them to move.
        return examined(given, digits, hold_springs=False)
    return pencil


def with_yielding_springs(pencil: Pencil) -> Pencil:
    """Return the whole model, in which the proposed springs are unknowns like any other."""
    given = replace(_as_given(pencil), factors=pencil.factors)
    return examined(given, pencil.digits, hold_springs=False)


def with_added(pencil: Pencil, additions: Sequence[Matrix | None]) -> Pencil:
    """Return the pencil with these matrices added to M, D and K. None adds nothing."""
    given = _as_given(pencil)
    base, digits = list(given.base), list(pencil.digits)
    for which, added in enumerate(additions):
        if added is None:
            continue
        own, added_digits = base[which], digits_of(added)
        if (
            pencil.supports
        ):  # A row that says u = 0 is no balance of forces, and must stay as it is.
            added = scale_both_sides(added, 1.0 - pencil.supports.replaced)
        added = sp.csr_array(added)
        base[which] = own + added if sp.issparse(own) else own + added.toarray()
        terms = [(own, digits[which]), (added, added_digits)]
        digits[which] = Digits.of_sum(terms, base[which])
    return examined(replace(given, base=(base[0], base[1], base[2])), digits)


def _as_given(pencil: Pencil) -> Pencil:
    """Undo `examined`: put the supports and any asymmetry back, and keep the options."""
    M, D, K = map((pencil.unaveraged or pencil).as_given, range(3))
    return Pencil(
        (M, D, K),
        pencil.low_rank,
        pencil.factorize,
        pencil.progress,
        pencil.labels,
        pencil.keep_supports,
    )
