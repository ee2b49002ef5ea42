"""The quadratic Q(λ) = λ²M + λD + K, with each matrix held as a base plus a low-rank term."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._core.structure import Structure
from .._progress import progress_line
from .._types import Matrix
from .damping import Rayleigh, fit_rayleigh
from .digits import Digits
from .factorization import Factorize, Factors, SingularShiftError, Solve, factor, lu, row_maxima
from .inputs import Matrices
from .products import accurate_product, column_norms, product
from .scaling import equilibrate, from_diagonal
from .supports import Supports
from .tolerances import CLEAR_OF_SPLIT

# Past this size a factorisation is worth gigabytes, and only the latest one is kept.
LARGE = 20_000
# A smaller model keeps those of a usual job: the shift of its list and those of three targets.
CACHED = 4
# Entries that symmetry makes equal differ by rounding, and others seldom by less than this share.
# It only decides which of them is scaled to 1.
TIE = 1e-3


@dataclass(frozen=True, eq=False)
class LowRank:
    """Three terms left · cores[i] · right, for M, D and K."""

    left: np.ndarray
    cores: np.ndarray
    right: np.ndarray

    def __add__(self, other: "LowRank") -> "LowRank":
        cores = np.stack(list(map(la.block_diag, self.cores, other.cores)))
        return LowRank(
            np.hstack([self.left, other.left]), cores, np.vstack([self.right, other.right])
        )

    def times(self, which: int, X: np.ndarray) -> np.ndarray:
        return product(self.left, self.cores[which] @ product(self.right, X))


@dataclass(frozen=True, eq=False)
class Pencil:
    """A validated model, which never changes. `base` holds three dense arrays or three sparse ones.

    Attributes:
        labels: the node and the DOF of each unknown, if they are known.
        keep_supports: whether the user has turned the recognition of supports off.
        factors: remembers factorisations, by their shift and the `origin` of their base. All the
            pencils of one model share it, so that together they hold no more memory than one.
        origin: a token that pencils have in common if their bases are equal or transposed.
        structures: the symmetries that it has, most useful first.
        notes: what was assumed about the symmetry of the matrices.
        supports: the unknowns that are held. Their rows and columns of `base` are zero.
        digits: those of M, D and K as they were given.
        unaveraged: the pencil as it was, if a noticeable asymmetry was averaged out of it.
        flipped: whether `factors` are those of the transposed base.
    """

    base: Matrices
    low_rank: LowRank | None = None
    factorize: Factorize = lu
    progress: bool | None = None
    labels: np.ndarray | None = None
    keep_supports: bool = False
    factors: dict[tuple[complex, object], Factors] = field(default_factory=dict)
    origin: object = field(default_factory=object)
    structures: tuple[Structure, ...] = ()
    notes: tuple[str, ...] = ()
    supports: Supports | None = None
    digits: tuple[Digits, ...] = ()
    unaveraged: "Pencil | None" = None
    flipped: bool = False
    _scales: dict[float, np.ndarray] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"factors": {}}  # A solver's factors cannot be pickled or copied.

    @property
    def size(self) -> int:
        return self.base[0].shape[0]

    @cached_property
    def real(self) -> bool:
        extra = (self.low_rank.left, self.low_rank.cores) if self.low_rank else ()
        return not any(np.iscomplexobj(matrix) for matrix in (*self.base, *extra))

    @property
    def hermitian(self) -> bool:
        """Whether M and K are."""
        return any(each.eps1 == 1 and (self.real or each.conjugating) for each in self.structures)

    @property
    def self_adjoint(self) -> bool:
        """Whether Q(λ)ᵀ = ±Q(λ), so that each eigenvector is a left one too."""
        return any(each.eps == 1 and not each.conjugating for each in self.structures)

    @cached_property
    def undamped(self) -> bool:
        return not (self.row_sizes[1].any() or (self.low_rank and self.low_rank.cores[1].any()))

    @cached_property
    def rayleigh(self) -> Rayleigh | None:
        """α and β, if the model is real and damped, and D = αM + βK to its digits."""
        if self.undamped or self.low_rank or not self.real:
            return None
        frequency = self.typical_frequency
        return fit_rayleigh(self.base, self.digits, self.equilibration(frequency), frequency)

    @cached_property
    def row_sizes(self) -> np.ndarray:
        """The largest entry in each row of each base matrix, shape (3, n)."""
        return np.stack([row_maxima(matrix) for matrix in self.base])

    @cached_property
    def lumped(self) -> list[bool]:
        """Which matrices are sparse with at most one entry in a row, so that nothing can cancel."""
        return [sp.issparse(A) and np.diff(sp.csr_array(A).indptr).max() <= 1 for A in self.base]

    @cached_property
    def free(self) -> np.ndarray:
        """The mask of the unknowns that are not supports."""
        return np.ones(self.size, bool) if self.supports is None else self.supports.free

    @cached_property
    def springs(self) -> np.ndarray:
        """The mask of the supports that serve a question only if their yielding does not matter."""
        return ~self.free if self.supports is None else self.supports.springs

    @cached_property
    def penalised(self) -> bool:
        """Whether M holds the penalties of K, on unknowns that are free."""
        return bool(self.supports and self.supports.twice[self.free].any())

    @cached_property
    def diagonals(self) -> np.ndarray:
        """The magnitudes on the diagonals of the base matrices, shape (3, n)."""
        return abs(np.stack([matrix.diagonal() for matrix in self.base]))

    @cached_property
    def massless(self) -> np.ndarray:
        """The mask of the free unknowns that have no mass of their own."""
        return self.free & (self.diagonals[0] == 0)

    @cached_property
    def multipliers(self) -> np.ndarray:
        """The mask of the unknowns that are forces: those of constraints between others."""
        return self.free & ~self.diagonals.any(axis=0) & (self.row_sizes[0] == 0)

    @cached_property
    def local_frequencies(self) -> np.ndarray:
        """The |λ| of single unknowns with all others held, which no change of units alters."""
        for source in ("diagonals", "row_sizes"):
            sizes = getattr(self, source)
            for high, low in ((0, 2), (1, 2), (0, 1)):
                both = (sizes[high] > 0) & (sizes[low] > 0)
                if both.any():
                    power = 1 / (low - high)
                    return sizes[low, both] ** power / sizes[high, both] ** power
        return np.ones(1)

    @cached_property
    def typical_frequency(self) -> float:
        """A |λ| from the middle of the spectrum."""
        return float(np.median(self.local_frequencies))

    @property
    def floor(self) -> float:
        """A |λ| clear of what rounding makes of a rigid motion's double zero, yet a low one."""
        return CLEAR_OF_SPLIT * self.typical_frequency

    def equilibration(self, z: complex) -> np.ndarray:
        """The diagonal scaling that takes the units of the unknowns out of Q(z)."""
        size = 2 ** np.ceil(np.log2(abs(z) or self.floor))
        if not self.bordered:
            return from_diagonal(np.polyval(self.diagonals, size))
        if size not in self._scales:
            M, D, K = map(abs, self.base)
            self._scales[size] = equilibrate(size**2 * M + size * D + K)
        return self._scales[size]

    @cached_property
    def bordered(self) -> bool:
        """Whether some unknown, such as a Lagrange multiplier, has no diagonal to set its scale."""
        return bool((self.massless & (self.base[2].diagonal().real <= 0)).any())

    @cached_property
    def weights(self) -> np.ndarray:
        """What multiplies a motion before its length is taken, shape (n, 1): the root of its mass.

        Lengths and angles are then free of units, and modes are nearly orthogonal.
        """
        weights, typical = 1 / from_diagonal(self.diagonals[0]), self.typical_frequency
        if self.massless.any():
            stand_in = from_diagonal(np.array(typical**2)) / self.equilibration(typical)
            weights = np.where(self.massless, stand_in, weights)
        return weights[:, None]

    def fold(self, values: Any) -> Any:
        """The conjugates with Im λ ≥ 0, which stand for both in a real model."""
        return values.real + 1j * abs(values.imag) if self.real else values

    def lengths(self, X: np.ndarray) -> np.ndarray:
        """The weighted length of each column."""
        return column_norms(self.weights * X)

    def normalized(self, X: np.ndarray) -> np.ndarray:
        """Each column over its largest entry that is a motion. Of equal ones, the first counts."""
        motions = abs(X) * ~self.multipliers[:, None]
        sizes = np.where(motions.any(axis=0), motions, abs(X)) * ramp(len(X))
        return X / X[sizes.argmax(axis=0), np.arange(X.shape[1])]

    def as_given(self, which: int) -> Matrix:
        """A base matrix with the entries of its supports."""
        matrix = self.base[which]
        return matrix if self.supports is None else matrix + self.supports.entries[which]

    def plus(self, structure: Structure, L: np.ndarray, C: np.ndarray) -> "Pencil":
        """The pencil with the update L C[i] L⋆, which has this structure."""
        L = L if self.supports is None else L * self.free[:, None]
        term = LowRank(L, C, structure.star(L))
        # While D = 0, its sign under ⋆ remains a free choice.
        kept = tuple(
            each
            for each in self.structures
            if (each.conjugating, each.eps1) == (structure.conjugating, structure.eps1)
            and not structure.general
            and ((self.undamped and not C[1].any()) or each == structure)
        )
        total = self.low_rank + term if self.low_rank else term
        unaveraged = self.unaveraged and self.unaveraged.plus(structure, L, C)
        if unaveraged and structure.general:  # Such an update is made for the asymmetry too.
            return unaveraged
        return replace(self, low_rank=total, structures=kept, notes=(), unaveraged=unaveraged)

    def transposed(self) -> "Pencil":
        """Q(λ)ᵀ, whose eigenvectors are the left ones of Q. It shares the factorisations."""
        M, D, K = (A.T for A in self.base)
        term = self.low_rank and LowRank(
            self.low_rank.right.T, self.low_rank.cores.mT, self.low_rank.left.T
        )
        supports = self.supports and replace(
            self.supports, entries=tuple(A.T for A in self.supports.entries)
        )
        return replace(
            self, base=(M, D, K), low_rank=term, supports=supports, flipped=not self.flipped
        )

    def without_damping(self) -> "Pencil":
        """Return the pencil with D = 0."""
        M, D, K = self.base
        term = self.low_rank
        if term:
            term = LowRank(term.left, term.cores * np.array([1, 0, 1])[:, None, None], term.right)
        zero = sp.csr_array(D.shape) if sp.issparse(D) else np.zeros(D.shape)
        supports = self.supports
        if supports:
            mass, _, stiffness = supports.entries
            supports = replace(supports, entries=(mass, sp.csr_array(D.shape), stiffness))
        unaveraged = self.unaveraged and self.unaveraged.without_damping()
        origin = (self.origin, "undamped") if self.row_sizes[1].any() else self.origin
        return replace(
            self,
            base=(M, zero, K),
            low_rank=term,
            supports=supports,
            unaveraged=unaveraged,
            origin=origin,
        )

    def times(self, which: int, X: np.ndarray, accurate: bool = False) -> np.ndarray:
        """MX, DX or KX.

        The terms of Kx cancel to many digits in a slow mode, and those of Mx in a fast one.
        `accurate` sums them to more digits, which lets refinement reach the
        eigenpairs of the stored matrices.
        """
        matrix = self.base[which]
        extended = accurate and not self.lumped[which]
        forces = accurate_product(matrix, X, self.weights) if extended else product(matrix, X)
        return forces + self.low_rank.times(which, X) if self.low_rank else forces

    def times_as_given(self, which: int, X: np.ndarray) -> np.ndarray:
        """MX, DX or KX, with the entries of the supports."""
        return self.times(which, X) + (self.supports.entries[which] @ X if self.supports else 0)

    def terms(self, X: np.ndarray, values: np.ndarray) -> np.ndarray:
        """λ²Mx, λDx and Kx for each column, shape (3, n, k)."""
        return np.stack([self.times(i, X, accurate=True) * values ** (2 - i) for i in range(3)])

    def residual(self, X: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Q(λ)x for each column. It is real for real shapes of a real undamped model."""
        squares = values**2 if (values**2).imag.any() else (values**2).real
        residual = self.times(0, X, accurate=True) * squares + self.times(2, X, accurate=True)
        return residual if self.undamped else residual + self.times(1, X, accurate=True) * values

    def low_rank_residual(self, X: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What the low-rank terms add to Q(λ)x, for each column."""
        if (term := self.low_rank) is None:
            return np.zeros(X.shape)
        mass, damping, stiffness = term.cores @ product(term.right, X)
        return product(term.left, (mass * values + damping) * values + stiffness)

    def energies(self, which: int, X: np.ndarray) -> np.ndarray:
        """x*Mx, x*Dx or x*Kx for each column."""
        return (X.conj() * self.times(which, X, accurate=True)).sum(axis=0)

    def cancellation(self, X: np.ndarray, which: int = 2) -> np.ndarray:
        """|x|ᵀ|K||x| for each column, or the same for M or D: the scale of an energy's rounding."""
        return (abs(X) * (abs(self.base[which]) @ abs(X))).sum(axis=0)

    def solver(self, z: complex) -> Solve:
        """b ↦ Q(z)⁻¹b, by the Woodbury identity where there is a low-rank term."""
        solve, term = self._base_solver(z), self.low_rank
        if term is None:
            return solve
        solved, core = solve(term.left), evaluate(term.cores, z)
        try:
            inner = np.linalg.solve(np.eye(len(core)) + core @ (term.right @ solved), core)
        except np.linalg.LinAlgError as error:
            raise SingularShiftError from error

        def corrected(b: np.ndarray) -> np.ndarray:
            x = solve(b)
            return x - product(solved, inner @ product(term.right, x))

        return corrected

    def _base_solver(self, z: complex) -> Solve:
        key = z, self.origin
        if key not in self.factors:
            while len(self.factors) >= (1 if self.size > LARGE else CACHED):
                del self.factors[next(iter(self.factors))]
            with progress_line(f"Factorising {self.size:,} unknowns", self.progress, total=0):
                matrix = evaluate(self.base, z)
                matrix = matrix.T if self.flipped else matrix
                # A stable model is definite on the real axis, clear of the noise of rigid motions.
                definite = self.factorize is lu and not z.imag and z.real > self.floor
                factorize = partial(lu, definite=True) if definite else self.factorize
                self.factors[key] = factor(self.held(matrix), self.equilibration(z), factorize)
        solve = self.factors[key].solve_transposed if self.flipped else self.factors[key].solve
        return solve if self.supports is None else lambda b: solve(b * self.free[:, None])

    def held(self, matrix: Matrix) -> Matrix:
        """A combination of the base matrices, with a 1 on the diagonal for each support."""
        if self.supports is None:
            return matrix
        return matrix + sp.diags_array(1.0 - self.free)


def ramp(size: int) -> np.ndarray:
    """Weights that settle the ties between entries that a symmetric structure is full of."""
    return 1 + TIE * np.linspace(1, 0, size)[:, None]


def evaluate(matrices: tuple[Matrix, ...] | np.ndarray, z: complex) -> Matrix:
    """z²M + zD + K, in real arithmetic wherever z and the matrices allow it."""
    M, D, K = matrices
    square, z = (w.real if w.imag == 0 else w for w in (complex(z) ** 2, complex(z)))
    damped = np.any(D.data if sp.issparse(D) else D)
    return square * M + z * D + K if damped else square * M + K
