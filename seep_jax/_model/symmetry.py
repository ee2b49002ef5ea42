"""Which structures a model has, and how closely."""

import functools
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._core.structure import ROUNDING, STRUCTURES, Structure
from .._errors import SeepError
from .._spelling import option
from .._types import Matrix
from .factorization import row_maxima, scale_both_sides
from .inputs import NAMES, Matrices
from .pencil import Pencil
from .tolerances import HARMLESS, NOISE

# An asymmetry below `NOISE` comes from assembly in floating point, and is not worth a note. One
# below this is never taken to be meant.
FAINT = HARMLESS / 10
# An entry is unlike its mirror image, and a structure fits worse than another, by a whole digit.
CLEARLY = 10
# Skew terms are meant if they exceed the asymmetry of all other entries by this factor. Rounding
# to decimal digits varies only tenfold from entry to entry.
STANDS_OUT = CLEARLY**3
# A reduction leaves rows that are nothing but the rounding of larger ones. So a row counts as at
# least this share of the largest, beside which a harmless error is an export's rounding.
LEAST_ROW = HARMLESS / ROUNDING
# A random projection tests a low-rank term. Two columns would do, and six make a near miss rare.
PROBES = 6


class Symmetry:
    """The distance of M, D and K from each structure."""

    def __init__(self, pencil: Pencil):
        self.real, low_rank = pencil.real, pencil.low_rank
        frequency = pencil.typical_frequency
        scale = pencil.equilibration(frequency)
        self._parts = [[(A, scale * frequency ** (1 - i / 2))] for i, A in enumerate(pencil.base)]
        if low_rank:  # A random projection has a symmetry only if the term itself has it.
            probe = np.random.default_rng(0).normal(size=(len(scale), PROBES)) * scale[:, None]
            for which, parts in enumerate(self._parts):
                sizes = np.full(PROBES, frequency ** (1 - which / 2))
                parts.append((probe.T @ low_rank.times(which, probe), sizes))
        self._nonzero = [
            sizes.max() * frequency ** (2 - i) > FAINT
            for i, sizes in enumerate(pencil.diagonals * scale**2)
        ]
        self._defect = functools.cache(self._measure)

    def _measure(self, which: int, conjugating: bool, sign: int) -> float:
        if sign < 0 and self._nonzero[which] and self._defect(which, conjugating, 1) <= NOISE:
            return 2.0  # It is the very opposite, which saves a pass over a large matrix.
        return max(_defect(A, scale, conjugating, sign) for A, scale in self._parts[which])

    def defects(self, structure: Structure) -> list[float]:
        """For M, D and K, the largest entry of A ∓ A⋆, relative to its row and column."""
        conjugating = structure.conjugating and not self.real
        return [
            self._defect(which, conjugating, sign) for which, sign in enumerate(structure.signs)
        ]

    def structures(self, undamped: bool) -> list[Structure]:
        """The structures that fit best, most useful first.

        Those that keep M and K Hermitian come first. An undamped model next prefers one that moves
        λ and −λ together, since it then stays undamped.
        """
        distance = {
            structure: max(self.defects(structure))
            for structure in STRUCTURES.values()
            if not (self.real and structure.conjugating)
        }
        distance = {s: np.inf if self._intended(s, d) else d for s, d in distance.items()}
        limit = min(ROUNDING, max(NOISE, CLEARLY * min(distance.values())))

        def preference(structure: Structure) -> tuple[bool, bool, bool]:
            pairs_signs = (structure.eps == 1) == (structure.conjugating or self.real)
            return structure.eps1 < 0, not structure.conjugating, undamped and not pairs_signs

        return sorted((s for s in distance if distance[s] <= limit), key=preference)

    def _intended(self, structure: Structure, distance: float) -> bool:
        """Whether an asymmetry that is small enough for rounding is none."""
        conjugating = structure.conjugating and not self.real
        return FAINT < distance <= ROUNDING and any(
            _has_opposite_entries(*parts[0], conjugating, sign)
            for parts, sign in zip(self._parts, structure.signs, strict=True)
        )

    def _listed(self, structure: Structure) -> str:
        defects = zip(NAMES, self.defects(structure), strict=True)
        return ", ".join(f"{name} by {defect:.1e}" for name, defect in defects if defect > NOISE)

    def note(self, structure: Structure) -> tuple[str, ...]:
        """What to tell the user about asymmetry that was accepted."""
        listed = self._listed(structure)
        if not listed:
            return ()
        return (
            f"The matrices miss the {structure.name} structure at the level of an export's "
            f"rounding ({listed}). The asymmetry was averaged out of a copy. If it is real, pass "
            f"{option('structure', 'general')}.",
        )

    def refusal(self, named: Structure | None) -> SeepError:
        """The error for a model that lacks the named structure, or has none."""
        structure = named or STRUCTURES["symmetric"]
        listed = self._listed(structure)
        found = [s.name for s in self.structures(undamped=False)]
        if found:
            return SeepError(
                f"The model is not {structure.name}: it misses that structure in {listed}. "
                f"It is {' and '.join(found)}; name that structure or leave "
                f"{option('structure')} out."
            )
        if max(self.defects(structure)) <= ROUNDING:
            return SeepError(
                f"The model has no symmetry structure. It misses the {structure.name} one only "
                f"slightly ({listed}), but by skew terms of their own, as a seal or a spinning "
                f"disc adds, and not by rounding. Pass {option('structure', 'general')} to keep "
                f"them, or {option('structure', structure.name)} to have them averaged out."
            )
        return SeepError(
            f"The model has no symmetry structure. Relative to their entries, its matrices differ "
            f"from {structure.name} ones: {listed} (rounding up to {ROUNDING:.0e} is accepted). "
            "If only one triangle was exported, mirror it. If the model has no symmetry, as a "
            f"damped rotor at speed has none, pass {option('structure', 'general')}, "
            "which needs none."
        )


def classified(pencil: Pencil, named: Structure | None = None) -> Pencil:
    """The pencil with its structures, or with the named one. Mere rounding is averaged out."""
    symmetry = Symmetry(pencil)
    if named and max(symmetry.defects(named)) > ROUNDING:
        raise symmetry.refusal(named)
    structures = (named,) if named else tuple(symmetry.structures(pencil.undamped))
    notes = symmetry.note(structures[0]) if structures else ()
    unaveraged = pencil.unaveraged or (replace(pencil, structures=()) if notes else None)
    for fitting in structures:
        if max(symmetry.defects(fitting)) > (NOISE if pencil.low_rank else 0):
            pencil = replace(pencil, base=symmetrized(pencil.base, fitting), origin=object())
    notes = tuple(dict.fromkeys(pencil.notes + notes))
    return replace(pencil, structures=structures, notes=notes, unaveraged=unaveraged)


def _reflection(matrix: Matrix, conjugating: bool, sign: int) -> Matrix:
    return sign * (matrix.conj().T if conjugating else matrix.T)


def _defect(matrix: Matrix, scale: np.ndarray, conjugating: bool, sign: int) -> float:
    """The largest asymmetry beside its row and column, where `scale` makes Q(λ) of order 1."""
    difference = matrix - _reflection(matrix, conjugating, sign)
    if not np.any(difference.data if sp.issparse(difference) else difference):
        return 0.0
    matrix = scale_both_sides(matrix, scale)
    sizes = np.maximum(row_maxima(matrix), row_maxima(matrix.T))
    # A reduction leaves rows that are nothing but the rounding of larger ones.
    sizes = sizes + LEAST_ROW * sizes.max() + NOISE
    return float(abs(scale_both_sides(difference, scale / np.sqrt(sizes))).max())


def _has_opposite_entries(matrix: Matrix, scale: np.ndarray, conjugating: bool, sign: int) -> bool:
    """Whether some entries are unlike their mirror images, far above the rounding of the rest."""
    matrix = sp.csr_array(scale_both_sides(matrix, scale))
    difference = abs(matrix - _reflection(matrix, conjugating, sign))
    unlike = difference * (CLEARLY * difference > abs(matrix) + abs(matrix.T))
    return bool(
        unlike.max() > max(STANDS_OUT * (difference - unlike).max(), FAINT * abs(matrix).max())
    )


def symmetrized(matrices: Matrices, structure: Structure) -> Matrices:
    """The nearest matrices that have the structure exactly."""
    M, D, K = (
        (matrix + _reflection(matrix, structure.conjugating, sign)) / 2
        for matrix, sign in zip(matrices, structure.signs, strict=True)
    )
    return M, D, K
