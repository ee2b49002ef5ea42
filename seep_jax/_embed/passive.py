"""What the constraint "passive" needs to know of a model's D. The test is in `_core`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._core.structure import SLACK
from .._minimize.options import DEFAULT_MARGIN, not_passive
from .._model.definiteness import semidefinite
from .._model.factorization import (
    SingularShiftError,
    Solve,
    count_negative,
    factor,
    lu,
    scale_both_sides,
)
from .._model.pencil import LARGE, Pencil
from .._modes.modal import to_modal
from .._spelling import option

if TYPE_CHECKING:
    from .._core.problem import Problem

# Forces lie in a range if at most this share is outside. A test then errs by the square of it,
# which is below what an eigensolver resolves of a damping ratio.
OUTSIDE = 1e-5


def with_passivity(problem: "Problem", pencil: Pencil) -> "Problem":
    """Add the test of passivity to a problem of coupled modes. Real modes need none."""
    from .._core.passivity import can_dissipate, column_sizes, damping_lift, passivity
    from .._core.problem import Reduced

    reduced: Any = problem._reduced
    if not isinstance(reduced, Reduced) or not can_dissipate(reduced.layout):
        return problem
    Lc, R, L, X = map(np.asarray, (reduced.Lc, reduced.R, problem.L, problem.X))
    sizes = column_sizes(Lc, reduced.scale, np)
    lift = damping_lift(pencil.diagonals[0], pencil.diagonals[1], reduced.scale, np)
    found = _compliance(pencil, lift, L @ R[:, : len(Lc)] * sizes, X)
    G = np.zeros_like(Lc) if found is None else found / sizes
    return replace(
        problem, _reduced=replace(reduced, passive=passivity(G, sizes, found is not None, np))
    )


def _compliance(
    pencil: Pencil, lift: np.ndarray, U: np.ndarray, X: np.ndarray
) -> np.ndarray | None:
    """Find a G with G*G = U*D⁻¹U, or None if D is not semidefinite. X holds the moved shapes."""
    if pencil.row_sizes[1].any() and semidefinite(pencil, 1) is False:
        return None
    earlier, core = U[:, :0], np.zeros((0, 0))
    if term := pencil.low_rank:  # The forces of earlier updates, at the length of those of U.
        lengths = la.norm(term.left / pencil.weights, axis=0) / la.norm(U / pencil.weights)
        earlier, core = term.left / lengths, lengths[:, None] * term.cores[1] * lengths
    forces = np.hstack([earlier, U])
    solve = damping_solver(pencil, lift, X, forces)
    G = None if solve is None else _gram_factor(solve, forces)
    if G is None or not len(core):
        return G
    # Within the range of these forces, D is congruent to I + G₁ core G₁*. As in `passivity`, a QR
    # factorisation brings that to order 1.
    Q = np.linalg.qr(np.vstack([G.conj().T, np.eye(len(G))]))[0]
    F1, F2, rest = (part.conj().T for part in np.split(Q, [len(core), len(G)]))
    values, vectors = la.eigh(rest @ rest.conj().T + F1 @ core @ F1.conj().T)
    if values[0] < -SLACK * la.norm(core):
        return None
    return (vectors / np.sqrt(np.maximum(values, np.finfo(float).eps))).conj().T @ F2


def _gram_factor(solve: Solve, forces: np.ndarray) -> np.ndarray | None:
    """Factorise B*D⁻¹B for the forces B, or give None if it shows that D is indefinite.

    Its eigenvalues are like reciprocal damping ratios, and near 1/eps where D is singular. Those
    drown the others, so a first pass only finds the combinations of B that keep them apart.
    """
    turn = la.eigh(forces.conj().T @ solve(forces))[1]
    turned = forces @ turn
    gram = turned.conj().T @ solve(turned)
    diagonal = gram.diagonal().real
    if ((diagonal < -SLACK) & (diagonal > -1 / SLACK)).any():  # Beyond either, it is rounding.
        return None
    sizes = np.sqrt(abs(diagonal))
    divisors = np.where(sizes > 0, sizes, 1)
    values, Q = la.eigh(gram / divisors / divisors[:, None])
    return (Q * np.sqrt(abs(values))).conj().T * sizes @ turn.conj().T


def damping_solver(
    pencil: Pencil, lift: np.ndarray, X: np.ndarray, forces: np.ndarray
) -> Solve | None:
    """Make a solver with the base D plus a diagonal lift, for combinations of these forces.

    It takes no factorisation if D is diagonal, or if the forces lie in the range of DX, as they do
    where the shapes X are real. None says that the matrix is singular, and D thus indefinite.
    """
    W = pencil.base[1] + sp.diags_array(lift)
    if W.size == pencil.size:
        return lambda B: B / W.diagonal()[:, None]

    DX, weighted = pencil.base[1] @ X / pencil.weights, forces / pencil.weights
    inverse = la.pinv(DX, rtol=OUTSIDE**2)
    if la.norm(weighted - DX @ (inverse @ weighted)) <= OUTSIDE * la.norm(weighted):
        return lambda B: X @ (inverse @ (B / pencil.weights))

    if pencil.size > LARGE:
        pencil.factors.clear()  # to make room
    factorize = partial(lu, definite=True) if pencil.factorize is lu else pencil.factorize
    try:
        return factor(W, (pencil.diagonals[1] + lift) ** -0.5, factorize)
    except SingularShiftError:
        return None


def has_negative_damping(pencil: Pencil, lift: np.ndarray) -> bool:
    """Test whether the base D plus a diagonal lift is indefinite. This takes a factorisation."""
    W = pencil.base[1] + sp.diags_array(lift)
    scaled = scale_both_sides(W, (pencil.diagonals[1] + lift) ** -0.5)
    return bool(count_negative(scaled + SLACK * sp.eye_array(pencil.size)))


def require_passive(pencil: Pencil, problem: "Problem") -> None:
    """Refuse a model whose D is not semidefinite, since it has no passivity to keep."""
    from .._core.passivity import damping_lift

    reduced = problem._reduced
    test = getattr(reduced, "passive", None)
    indefinite = test is not None and not test.semidefinite
    if not (indefinite or pencil.low_rank or pencil.undamped):
        lift = damping_lift(pencil.diagonals[0], pencil.diagonals[1], reduced.scale, np)
        indefinite = has_negative_damping(pencil, lift)
    if indefinite:
        raise not_passive()


def dashpots_alone(pencil: Pencil, shapes: np.ndarray, change: np.ndarray) -> bool:
    """Test whether the undamped unknowns suffice to give U*x any value, for complex shapes.

    The first term of the test of passivity is then 0: no damping is to spare.
    """
    undamped = pencil.diagonals[1] == 0
    if pencil.low_rank or not pencil.real or undamped.all() or not change.imag.all():
        return False
    U = pencil.times(0, np.hstack([shapes.real, shapes.imag])) / pencil.weights
    sizes = la.svdvals(U[undamped])
    return (sizes > OUTSIDE * la.norm(U)).sum() >= 2 * len(set(pencil.fold(change)))


def mass_left_by_dashpots(change: np.ndarray, aim: np.ndarray) -> np.ndarray:
    """Estimate the largest share of its modal mass that each mode can keep, with dashpots alone.

    In the `block` family the test then comes apart into a 2×2 block for each mode. That is
    semidefinite iff P is a hyperbolic rotation by at least the distance s between λ² and λa² in the
    hyperbolic plane, which shrinks a nearly real mode's mass by exp(−s). It is 0 for an aim without
    damping, which lies infinitely far.
    """
    old, new = (-2 * values.real * abs(values.imag) for values in (change, aim))  # |Im λ²|
    moves = np.hypot((change**2 - aim**2).real, old - new)
    with np.errstate(divide="ignore", invalid="ignore"):
        distances = np.arccosh(1 + moves**2 / (2 * old * new))
    return np.where((old > 0) & (new > 0), np.exp(-distances), 0)


def cost_with_dashpots(change: np.ndarray, aim: np.ndarray) -> str:
    """Say whether dashpots alone make a passive update costly or impossible, and the cure."""
    shares = mass_left_by_dashpots(change, aim)
    entry = shares.argmin()
    old, new = to_modal(np.array([change[entry], aim[entry]]))[0]
    mode = f"the mode moved from {old:.4g} to {new:.4g} Hz"
    lead = "With dashpots alone, a passive update that keeps the shapes is"
    if shares[entry] == 0:
        return f"{lead} impossible, since {mode} would have no damping. Give its aim some."
    verdict = "costly"
    if shares[entry] < DEFAULT_MARGIN:
        verdict = f"impossible at the default {option('margin')}"
    return (
        f"{lead} {verdict}, since {mode} can keep only about {100 * shares[entry]:.2g} % of its "
        "modal mass. Give the model a little damping in all modes, such as Rayleigh damping, or "
        "move each frequency by a smaller share than the mode's damping ratio."
    )
