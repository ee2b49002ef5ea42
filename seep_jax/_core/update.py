"""One candidate update, from p×p matrices alone (Theorem 3.8)."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float, Inexact, Int

from .._errors import SeepError
from . import linalg
from .family import cayley
from .feedback import Feedback
from .lowrank import MAX_DENSE_SIZE, expand
from .precision import full_precision, growth_limit
from .problem import BaseReduced, Cone, Problem, Reduced
from .real_modes import RealModes, overlaps, squares
from .serialization import pytree
from .status import Status
from .structure import Structure, structure_named


@pytree
@dataclass(frozen=True)
class Update:
    """An update ΔM, ΔD, ΔK = L C[i] L⋆. The updated model has the invariant pair (XP, La).

    Where `status` is not OK, `C`, `Z`, `norms` and `margins` are NaN. For the general structure,
    (XP, La) is a left pair, and `mixing` gives left eigenvectors.

    Attributes:
        norms: the Frobenius norms of ΔM, ΔD and ΔK.
        margins: the least x*(M + ΔM)x / x*Mx, and likewise for K, capped at 1. A positive margin
            means that definiteness is kept; it is 1 where there was none to keep.
        mixing: the new shape for each aim, as a combination of the columns of X.
        structure: the name of the symmetry that the update keeps.
        status: a `Status`, as an integer.
        Z: the core of Theorem 3.8, from which C is made.
        P, La: the choice within the family, and Λa.
        C, L: the update in factored form. `dense` multiplies it out.
        X: the moved shapes, as in `Problem`.

    Example:
        >>> M, D, K = np.eye(2), np.diag([0.1, 0.2]), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, D, K, change=[1j], aim=[-0.1 + 1.1j])
        >>> update = sj.update(problem, np.zeros(problem.num_params))
        >>> bool(update.ok), bool(update.definite)
        (True, True)
        >>> dM, dD, dK = update.dense()
        >>> np.asarray(dK).round(3).tolist()
        [[0.051, 0.053], [0.053, 0.054]]
    """

    structure: str = field(metadata={"static": True})
    status: Int[Array, ""]
    norms: Float[Array, "3"]
    margins: Float[Array, "2"]
    Z: Inexact[Array, "_ p"]
    P: Inexact[Array, "p p"]
    La: Inexact[Array, "p p"]
    mixing: Complex[Array, "p m"]
    C: Inexact[Array, "3 r r"]
    L: Inexact[Array, "n r"]
    X: Inexact[Array, "n p"]

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether the update exists and keeps at least half of its digits."""
        return self.status == Status.OK

    @property
    def definite(self) -> Bool[Array, ""]:
        """Whether M and K stay positive (semi)definite where they are."""
        return (self.margins > 0).all(axis=-1)

    @property
    @full_precision
    def shapes(self) -> Complex[Array, "n m"]:
        """The updated model's eigenvector for each aim."""
        if structure_named(self.structure).general:
            raise SeepError(
                "The new shapes of a general update take a solve with the whole model; `embed` "
                "returns them. Here, X @ mixing gives the new left eigenvectors."
            )
        return self.X @ self.mixing

    def factors(self) -> tuple[Inexact[Array, "n r"], Inexact[Array, "3 r r"]]:
        """L and C, such that ΔM, ΔD and ΔK are L C[i] L⋆. They take little memory for any n."""
        return self.L, self.C

    @full_precision
    def dense(self, max_size: int = MAX_DENSE_SIZE) -> tuple[Array, Array, Array]:
        """ΔM, ΔD and ΔK as n×n arrays. Refuses if n exceeds `max_size`."""
        return expand(structure_named(self.structure), self.L, self.C, max_size)


@full_precision
def update(problem: Problem, params: ArrayLike, aim: ArrayLike | None = None) -> Update:
    """The update for one choice of parameters. Pure: works under `jit`, `vmap` and `grad`.

    With Θ = PΛaP⁻¹, H = (Λc − Θ)S⁻¹ and Z = (I − HA)⁻¹H, it is ΔM = ε₁UZU⋆,
    ΔD = ε₁VZU⋆ + ε₂UZV⋆ and ΔK = ε₂VZV⋆, where U = MX and V = MXΛc + DX.

    Args:
        problem: from `prepare` or `track`.
        params: `problem.num_params` real numbers. Zeros give P = I.
        aim: other aims, of the same kinds as the problem's own.

    Returns:
        The `Update`. Parameters or aims that give none are reported by its `status`, not raised.

    Example:
        >>> M, D, K = np.eye(2), np.diag([0.1, 0.2]), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, D, K, change=[1j], aim=[-0.1 + 1.1j])
        >>> update = sj.update(problem, np.zeros(problem.num_params))
        >>> np.asarray(update.norms).round(3).tolist()
        [0.093, 0.034, 0.105]
    """
    reduced = problem._reduced
    reduced.check_precision()
    small = reduced_update(reduced, reduced.as_params(params), reduced.as_aim(aim))
    return with_basis(small, problem)


def with_basis(small: Update, problem: Problem) -> Update:
    """Attach the two n-sized matrices, which compiled code never sees."""
    return replace(small, L=problem.L, X=problem.X)


@jax.jit
@full_precision
def reduced_update(
    reduced: BaseReduced,
    params: Float[Array, " params"],
    aim: Complex[Array, " m"],
    spaces: Array | None = None,
) -> Update:
    """`update` without L and X, which are empty. A general one may be given its `spaces`."""
    finite = jnp.isfinite(params).all()
    if isinstance(reduced, RealModes):
        return _modal_update(reduced, params, aim, finite)
    reduced = reduced.coupled()
    if isinstance(reduced.chart, Feedback):
        return _finished(
            reduced, *reduced.chart.place(reduced.Lc, params, aim, spaces), aim, finite
        )
    P = reduced.chart(params, aim) if reduced.chart else cayley(reduced.layout, params)
    # A huge W of low rank leaves P bounded, but takes its digits as a pole does.
    tame = reduced.chart is not None or abs(params).max(initial=0) < growth_limit(reduced.dtype)
    return update_at(reduced, jnp.where(tame, P, jnp.nan), aim, finite)


def update_at(
    reduced: Reduced,
    P: Inexact[Array, "p p"],
    aim: Complex[Array, " m"],
    finite: Bool[Array, ""] | bool = True,
) -> Update:
    """The update for an admissible P."""
    La = reduced.layout.aimed_matrix(aim, reduced.Lc, jnp)
    return _finished(reduced, P, solve_core(reduced, gap(reduced, P, La)), aim, finite)


def _finished(
    reduced: Reduced,
    P: Inexact[Array, "p p"],
    Z: Inexact[Array, "_ p"],
    aim: Complex[Array, " m"],
    finite: Bool[Array, ""] | bool,
) -> Update:
    layout = reduced.layout
    La = layout.aimed_matrix(aim, reduced.Lc, jnp)
    C = coefficients(layout.structure, reduced.R, Z)
    pole, singular = growth(reduced, P, Z)
    limit = growth_limit(reduced.dtype)
    status = _status(reduced, aim, finite, pole < limit, singular < limit)
    margins = jnp.ones(2, reduced.dtype)
    if any(layout.definite):
        tests = cone_matrices(layout.structure, reduced.definite, Z)
        margins = jnp.minimum(linalg.eigvalsh(tests)[:, 0], 1)
    mixing = P @ layout.aimed_eigenvectors(aim, reduced.Lc, jnp)[:, layout.listed]
    return _masked(reduced, status, frobenius(C), margins, Z=Z, P=P, La=La, mixing=mixing, C=C)


def _modal_update(
    reduced: RealModes,
    params: Float[Array, " params"],
    aim: Complex[Array, " m"],
    finite: Bool[Array, ""],
) -> Update:
    new = reduced.stretches(params) * reduced.aimed(aim)
    changes = new - reduced.old
    regular, bounded = reduced.off_poles(params).all(), reduced.bounded(new[0]).all()
    # For hundreds of modes, XLA would take seconds to fold the overlaps of a constant R.
    R = jax.lax.optimization_barrier(reduced.R)
    return _masked(
        reduced,
        _status(reduced, aim, finite, regular, bounded),
        root(squares(overlaps(R), changes)),
        reduced.margins(new),
        **reduced.matrices(params, aim, changes),
    )


def _status(
    reduced: BaseReduced,
    aim: Complex[Array, " m"],
    finite: Bool[Array, ""] | bool,
    off_poles: Bool[Array, ""],
    bounded: Bool[Array, ""],
) -> Int[Array, ""]:
    return first_failure(
        (reduced.status == Status.OK, reduced.status),
        (finite & jnp.isfinite(aim).all(), Status.NOT_FINITE),
        (admissible(reduced, aim), Status.FORBIDDEN_AIM),
        (off_poles, Status.POLE),
        (bounded, Status.SINGULAR),
    )


def _masked(
    reduced: BaseReduced,
    status: Array,
    norms: Array,
    margins: Array,
    Z: Array,
    P: Array,
    La: Array,
    mixing: Array,
    C: Array,
) -> Update:
    """The update with an empty L and X, and with NaN where the status is not OK."""
    layout = reduced.layout
    norms, margins, Z, C = (
        jnp.where(status == Status.OK, value, jnp.nan) for value in (norms, margins, Z, C)
    )
    L, X = jnp.zeros((0, len(reduced.R)), Z.dtype), jnp.zeros((0, layout.size), Z.dtype)
    return Update(layout.structure.name, status, norms, margins, Z, P, La, mixing, C, L, X)


def first_failure(*checks: tuple[ArrayLike, ArrayLike]) -> Int[Array, ""]:
    """The status paired with the first check that does not hold. A comparison with NaN does not."""
    status = jnp.int32(Status.OK)
    for holds, failure in reversed(checks):
        status = jnp.where(holds, status, jnp.int32(failure))
    return status


def gap(
    reduced: Reduced, P: Inexact[Array, "p p"], La: Inexact[Array, "p p"]
) -> Inexact[Array, "p p"]:
    """H = (Λc − PΛaP⁻¹)S⁻¹."""
    structure = reduced.layout.structure
    inverse = reduced.layout.S.conj().T.astype(La.dtype)
    if reduced.chart:
        H = (reduced.Lc - linalg.solve(P.T, (P @ La).T).T) @ inverse
    else:
        # In the group, P⁻¹S⁻¹ = S⁻¹P⋆. Multiply from the right: under `vmap`, XLA's GPU compiler
        # fails on P times a shared matrix, for the reason given in `batch.lanes`.
        H = reduced.Lc @ inverse - P @ (La @ inverse @ structure.star(P))
    return structure.symmetrize(H, structure.eps1)


def solve_core(reduced: Reduced, H: Inexact[Array, "p p"]) -> Inexact[Array, "p p"]:
    """Z = (I − HA)⁻¹H, with Z⋆ = ε₁Z exactly."""
    structure = reduced.layout.structure
    Z = linalg.solve(np.eye(len(H), dtype=H.dtype) - H @ reduced.A, H)
    if reduced.layout.restriction == "keep_mass":
        # The block that joins two x columns is zero but for rounding. Make ΔM = 0 exact.
        zero_column = np.arange(len(H)) % 2 == 1
        Z = jnp.where(zero_column | zero_column[:, None], Z, 0)
    return structure.symmetrize(Z, structure.eps1)


def coefficients(
    structure: Structure, R: Inexact[Array, "r _"], Z: Inexact[Array, "_ p"]
) -> Inexact[Array, "3 r r"]:
    """C for [U V] = LR, or [B U V] = LR. With R = [U V] itself, these are ΔM, ΔD and ΔK."""
    if structure.general:
        Rb, Ru, Rv = jnp.split(R, [len(Z), sum(Z.shape)], axis=1)
        RbZ = Rb @ Z
        return jnp.stack([jnp.zeros((len(R), len(R)), Z.dtype), RbZ @ Ru.T, RbZ @ Rv.T])
    # One product for all three, which compiles far sooner than three.
    Ru, Rv = jnp.split(R, 2, axis=1)
    left, right = jnp.stack([Ru, Rv, Rv]), jnp.stack([Ru, Ru, Rv])
    eps1, eps2 = structure.eps1, structure.eps2
    factors, signs = np.array([[eps1, 2 * eps1, eps2], structure.signs], Z.dtype)[..., None, None]
    return structure.symmetrize(factors * (left @ Z @ structure.star(right)), signs)


def cone_matrices(
    structure: Structure, cone: Cone, Z: Inexact[Array, "p p"]
) -> Inexact[Array, "2 p p"]:
    """The cone's two test matrices at Z."""
    signs = np.array([1, structure.eps2], Z.dtype)[:, None, None]
    return cone.base + signs * (cone.F @ Z @ cone.F.conj().mT)


def admissible(reduced: BaseReduced, aim: Complex[Array, " m"]) -> Bool[Array, ""]:
    """Whether each aim is an eigenvalue of the Λa that the aims give."""
    layout = reduced.layout
    realised = layout.eigenvalues(aim)[layout.listed]
    return (abs(realised - aim) <= abs(aim) / growth_limit(reduced.dtype)).all()


def frobenius(matrices: Inexact[Array, "*batch a b"]) -> Float[Array, "*batch"]:
    """The Frobenius norm, with gradient 0 instead of NaN at a zero matrix."""
    return root(squared(matrices).sum(axis=(-2, -1)))


def root(square: Array) -> Array:
    """The square root, with gradient 0 instead of NaN at 0."""
    return jnp.where(square == 0, 0, jnp.sqrt(jnp.where(square == 0, 1, square)))


def squared(z: Array) -> Array:
    """|z|², with a derivative at 0."""
    return (z * z.conj()).real


def growth(
    reduced: Reduced, P: Inexact[Array, "p p"], Z: Inexact[Array, "p p"]
) -> Float[Array, "2"]:
    """How much P, and then (I − HA)⁻¹ = I + ZA, magnify rounding errors."""
    if reduced.layout.structure.general:  # P⁻ᵀ has columns of length 1, and Z = GPᵀ.
        return jnp.stack([abs(P).max(), 0 * abs(Z).max()])
    # Skeel's measure suits a chart's P, since scaling one of its columns changes nothing.
    condition = abs(P) @ abs(linalg.inv(P)) if reduced.chart else abs(P) ** 2
    return jnp.stack([condition.max(), (abs(Z) * abs(reduced.A)).sum()])
