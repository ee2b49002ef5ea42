"""From the user's matrices to a pencil: supports, digits and symmetry, in that order."""

from collections.abc import Sequence
from dataclasses import replace

from .digits import Digits
from .factorization import scale_both_sides
from .operand import Parts, low_rank_of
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


def with_added(pencil: Pencil, additions: Sequence[Parts | None]) -> Pencil:
    """Return the pencil with these matrices added to M, D and K. None adds nothing."""
    sums = [Parts.of_pencil(pencil.unaveraged or pencil, which) for which in range(3)]
    for which, added in enumerate(additions):
        if added is None:
            continue
        if pencil.supports and added.base.shape == sums[which].base.shape:
            # A row that only says u = 0 is no balance of forces, and must stay as it is.
            added = added._replace(
                base=scale_both_sides(added.base, 1.0 - pencil.supports.replaced)
            )
        sums[which] = sums[which].plus(added)
    M, D, K = (each.base for each in sums)
    low_rank = low_rank_of([each.terms for each in sums])
    given = replace(_as_given(pencil), base=(M, D, K), low_rank=low_rank)
    return examined(given, [each.digits for each in sums])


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
