"""The traceable counterpart of `prepare`: follow a problem's modes to another dense model."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Inexact

from .._errors import SeepError
from . import linalg
from .feedback import Feedback
from .layout import Layout
from .loops import while_loop
from .passivity import Passivity, can_dissipate, column_sizes, damping_lift, passivity
from .precision import full_precision, growth_limit
from .problem import Problem, Reduced
from .real_modes import coupled
from .reduction import pair_products, reduce
from .status import Status
from .structure import ROUNDING, SLACK

Matrices = Inexact[Array, "3 n n"]
# From a near guess Newton's method takes three to six steps. After this many it has lost its way.
MAX_NEWTON_STEPS = 20
# A penalty spring is a support while its yielding changes no eigenvalue by more than this share,
# which is the accuracy of a list of modes.
YIELDING = 1e-6


@full_precision
def track(
    problem: Problem,
    M: ArrayLike,
    D: ArrayLike | None,
    K: ArrayLike,
    change: ArrayLike | None = None,
) -> Problem:
    """The same problem for another dense model. Works under `jit`, `vmap` and `grad`.

    Newton's method carries each moved eigenpair, which must be simple, from `problem` to the new
    model. If a mode changes kind, or its shape falls below a MAC of 0.5, every result of the new
    problem has the status LOST_MODE. The aims stay as they are; pass others to `update`, `sweep` or
    `minimize`, such as `1.05 * tracked.change`. So do the metric and the supports that `prepare`
    recognised. With `keep_mass` the moved shapes must stay real, as under proportional damping, and
    derivatives hold among such models. A general problem needs `actuators`, which stay as they are.

    The result treats the modes as coupled, even if their shapes are real. So a loop that carries a
    problem from step to step, as in `jax.lax.scan`, must begin with a tracked one.

    Args:
        problem: from `prepare` on a nominal model, or from an earlier `track`.
        M, D, K: of the nominal model's size, field and structure. Derivatives are those within the
            structure: a gradient in a symmetric K is symmetric.
        change: guesses for the new eigenvalues, where they are far from `problem.change`.

    Returns:
        The `Problem` of the new model, whose `change` holds the eigenvalues that were followed.
        They are NaN if a mode or the structure was lost.

    Example:
        >>> M, D, K = np.eye(2), np.diag([0.1, 0.2]), np.array([[2.0, -1], [-1, 2]])
        >>> problem = sj.prepare(M, D, K, change=[1j], aim=[-0.1 + 1.1j])
        >>> stiffer = sj.track(problem, M, D, 1.21 * K)
        >>> np.asarray(stiffer.change).round(3).tolist()
        [(-0.075+1.098j)]
    """
    problem._reduced.check_precision()
    problem = coupled(problem)
    reduced, n = problem._reduced.coupled(), len(problem.X)
    if isinstance(reduced.chart, Feedback):
        if not reduced.chart.whole:
            raise SeepError(
                "`track` cannot follow this general problem, whose forces were fitted to one "
                "model's modes. Give it `actuators`, no more than the moved modes can tell apart, "
                "or call `prepare` on each model."
            )
    elif reduced.chart:
        raise SeepError(
            "`track` cannot follow the paper's own family, which is tied to one model's "
            "eigenvectors. Track the plain problem, and pass the result to `corollary_family`."
        )
    if any(hasattr(matrix, "todense") for matrix in (M, D, K)):  # SciPy's sparse ones, or JAX's
        raise SeepError(
            "`track` takes dense matrices, so call .todense() on sparse ones. For a large model, "
            "use `parametric`, or `prepare` on each."
        )
    given = [jnp.asarray(matrix) for matrix in (M, jnp.zeros((n, n)) if D is None else D, K)]
    if any(a.shape != (n, n) or (reduced.layout.real and jnp.iscomplexobj(a)) for a in given):
        kinds = ", ".join(f"{matrix.dtype}{list(matrix.shape)}" for matrix in given)
        raise SeepError(
            f"M, D and K are {kinds}, but the problem is for {reduced.Lc.dtype}[{n}, {n}]. "
            "Pass matrices like the nominal ones, and use `jax.vmap` for a batch."
        )
    guess = reduced.change if change is None else reduced.as_aim(change)
    return _track(problem, jnp.stack(given).astype(reduced.Lc.dtype), guess)


@jax.jit
@full_precision
def _track(problem: Problem, given: Matrices, guess: Complex[Array, " m"]) -> Problem:
    reduced, W = problem._reduced.coupled(), problem._eigenvectors
    layout, structure, p = reduced.layout, reduced.layout.structure, reduced.layout.size
    held = None if problem._held is None else _still_held(problem, given)
    if held is not None:
        given = jnp.where(held | held[:, None], 0, given)
    model = structure.symmetrize(given, np.array(structure.signs, given.dtype)[:, None, None])
    same_structure = _same_structure(layout, given, model)
    if held is not None:  # A spring to the ground makes each held unknown's equation say u = 0.
        springs = jnp.where(held, jax.lax.stop_gradient(abs(model).max()), 0)
        model = model.at[2].add(jnp.diag(springs))
    side = model.mT if structure.general else model
    follow = jax.vmap(_newton, in_axes=(None, 0, 1), out_axes=(0, 1, 0))
    values, shapes, found = follow(side, _guesses(problem, guess), problem.X @ W)
    X, Lc = (_in_field(layout, part @ linalg.inv(W)) for part in (shapes, W * values))
    followed = found.all() & _distinct(values, shapes)
    if not structure.general:
        X, Lc, W, canonical = _rescaled(reduced, model, X, Lc, W)
        followed &= canonical

    U = side[0] @ X
    V, A, _ = pair_products(structure, U, side[1] @ X, X, Lc)
    B = problem.L @ reduced.R[:, : len(reduced.R) - 2 * p]
    L, R = _smooth_qr(layout, B, U, V)
    if held is not None:  # The forces are zero there, but Householder's method rounds that.
        L = jnp.where(held[:, None], 0, L)
    listed = abs(problem._eigenvalues - reduced.change[:, None]).argmin(axis=1)
    new = reduce(layout, values[listed], reduced.aim, Lc, A, structure.star(X) @ V, R, jnp)
    weight = model[2] + new.scale**2 * model[0]
    weight = jnp.where(reduced.energy, (weight + weight.conj().T) / 2, jnp.eye(len(X)))
    root = linalg.cholesky(weight.astype(X.dtype))
    right = linalg.solve(root if structure.conjugating else root.conj(), jnp.hstack([U, V]))
    left = linalg.solve(root, B) if structure.general else B
    metric = jnp.where(reduced.energy, _smooth_qr(layout, left, *jnp.hsplit(right, 2))[1], R)

    lost = ~same_structure | (followed & ~jnp.isfinite(root).all())
    status = jnp.select(
        [reduced.status != Status.OK, lost, ~followed],
        [reduced.status, Status.LOST_STRUCTURE, Status.LOST_MODE],
        Status.OK,
    ).astype(jnp.int32)
    new = replace(new, metric=metric, energy=reduced.energy, status=status)
    if isinstance(reduced.chart, Feedback):
        new = replace(new, chart=replace(reduced.chart, reach=X.T @ B))
    if can_dissipate(layout):
        new = replace(new, passive=_passivity(new, model, U))
    return _unless_lost(Problem(new, X, L, values, W, problem._held))


def _still_held(problem: Problem, given: Matrices) -> Bool[Array, " n"]:
    """Find the supports that hold in the new model. Only those on springs may have ceased to."""
    M, _, K = jax.lax.stop_gradient(given)
    held, shapes = jnp.asarray(problem._held), problem.X @ problem._eigenvectors
    stiffness, forces = K.diagonal().real, K @ shapes
    multipliers = held & (stiffness <= 0)
    loaded = ((K != 0) & ~held).any(axis=1)
    springs = held & loaded & ~multipliers & ~((K != 0) & multipliers).any(axis=1)
    # The energy that the springs would store, beside that of each mode.
    stored = (abs(forces) ** 2 / jnp.where(springs, stiffness, np.inf)[:, None]).sum(axis=0)
    potential, kinetic = (abs((shapes.conj() * A).sum(axis=0)) for A in (forces, M @ shapes))
    stiff = (stored <= YIELDING * (potential + abs(problem._eigenvalues) ** 2 * kinetic) / 2).all()
    return held & (stiff | ~springs)


def _passivity(reduced: Reduced, model: Matrices, U: Inexact[Array, "n p"]) -> Passivity:
    """Make the test of passivity for the new model, by a Cholesky factorisation of its D."""
    mass, damping = (abs(A.diagonal()) for A in jax.lax.stop_gradient(model[:2]))
    least = damping_lift(mass, damping, jax.lax.stop_gradient(reduced.scale), jnp)
    # A singular D that was rounded in a file needs more than the least lift.
    lifted = model[1] + jax.vmap(jnp.diag)(jnp.stack([least, least + SLACK * damping]))
    definite = jnp.isfinite(linalg.cholesky(jax.lax.stop_gradient(lifted))).all(axis=(1, 2))
    D = jnp.select(list(definite), list(lifted), jnp.eye(len(U), dtype=U.dtype))
    G = linalg.solve(linalg.cholesky(D), U)
    return passivity(G, column_sizes(reduced.Lc, reduced.scale, jnp), definite.any(), jnp)


def _unless_lost(problem: Problem) -> Problem:
    """Give a lost problem NaN for its `change`, and keep that NaN out of any shared gradient."""
    ok = problem._reduced.status == Status.OK

    def guarded(array: Array) -> Array:
        return jnp.where(ok, array, jax.lax.stop_gradient(array))

    problem = jax.tree.map(guarded, problem)
    change = jnp.where(ok, problem.change, np.nan)
    return replace(problem, _reduced=replace(problem._reduced, change=change))


def _in_field(layout: Layout, matrix: Array) -> Array:
    return matrix.real if layout.real else matrix


def _distinct(values: Complex[Array, " p"], shapes: Complex[Array, "n p"]) -> Bool[Array, ""]:
    """Test that no two eigenpairs have run into one, as a conjugate pair does on the real axis."""
    near = abs(values - values[:, None]) <= abs(values) / growth_limit(values.dtype)
    units = shapes / jnp.linalg.norm(shapes, axis=0)
    return (near & (abs(units.conj().T @ units) > 0.999)).sum() == len(values)


def _rescaled(
    reduced: Reduced, model: Matrices, X: Array, Lc: Array, W: Array
) -> tuple[Array, Array, Array, Bool[Array, ""]]:
    """Bring X, Λc and its eigenvectors W to the basis of the layout's S, if there is one."""
    layout, structure = reduced.layout, reduced.layout.structure
    S, inverse = layout.S.astype(X.dtype), linalg.inv(W)
    small = 1 / growth_limit(reduced.dtype)

    def coupling() -> Array:
        return pair_products(structure, model[0] @ X, model[1] @ X, X, Lc)[2]

    # S⁻¹S′ commutes with Λc, so scaling each eigenvector restores the canonical S.
    ratios = jnp.diag(inverse @ S.conj().T @ coupling() @ W)
    X = _in_field(layout, X @ (W / jnp.sqrt(ratios)) @ inverse)
    core = Lc @ S.conj().T
    holds = abs(core - structure.symmetrize(core, structure.eps1)).max() <= small * abs(core).max()
    if layout.restriction == "keep_mass":
        # Each block is X = [x, 0] again only if its shape is real, and all must share one γ.
        holds &= (abs(X[:, 1::2]).max(axis=0) <= small * abs(X[:, ::2]).max(axis=0)).all()
        stretch = jnp.sqrt(jnp.diag(Lc, 1)[::2] / reduced.Lc[0, 1])
        scales = jnp.stack([stretch, 1 / stretch], axis=1).ravel()
        X = (X * scales).at[:, 1::2].set(0)
        Lc, W = Lc * scales / scales[:, None], W / scales[:, None]
    return X, Lc, W, holds & (abs(coupling() - S).max() <= small)


def _guesses(problem: Problem, guess: Complex[Array, " m"]) -> Complex[Array, " p"]:
    """Move each of the p eigenvalues as the listed partner nearest to it has moved."""

    def images(z: Array) -> Array:
        return jnp.concatenate([z, z.conj(), -z, -z.conj()])

    before = images(problem.change)
    nearest = abs(problem._eigenvalues[:, None] - before).argmin(axis=1)
    return problem._eigenvalues + (images(guess) - before)[nearest]


def _newton(
    model: Matrices, value: Complex[Array, ""], old: Complex[Array, " n"]
) -> tuple[Array, Array, Bool[Array, ""]]:
    """Find the eigenpair near (value, old), with old* x = old* old, and say if it was found."""
    length = jnp.linalg.norm(old)
    unit, small = old / length, 1 / growth_limit(old.dtype)

    def step(model: Matrices, z: Array, x: Array) -> tuple[Array, Array, Array]:
        M, D, K = model
        Q, slope = z * z * M + z * D + K, (2 * z * M + D) @ x
        border = jnp.append(unit.conj(), 0) * jax.lax.stop_gradient(abs(Q).max())
        jacobian = jnp.vstack([jnp.column_stack([Q, slope]), border])
        change = linalg.solve(jacobian, jnp.append(Q @ x, border[:-1] @ (x - unit))[:, None])[:, 0]
        size = jnp.maximum(abs(change[:-1]).max(), abs(change[-1] / z))
        return z - change[-1], x - change[:-1], size

    fixed, unit = jax.lax.stop_gradient((model, unit))
    _, z, x, _ = while_loop(
        lambda state: (state[0] < MAX_NEWTON_STEPS) & (state[3] > small),
        lambda state: (state[0] + 1, *step(fixed, state[1], state[2])),
        (0, jax.lax.stop_gradient(value), unit, jnp.array(np.inf, length.dtype)),
    )
    # From the solution, each Newton step doubles the order to which derivatives are exact.
    for _ in range(2):
        z, x, size = step(model, z, x)
    # With that scaling, |x|² is the reciprocal of its MAC with the old shape.
    return z, x * length, (size <= 10 * small) & ((x * x.conj()).real.sum() <= 2)


def _same_structure(layout: Layout, given: Matrices, model: Matrices) -> Bool[Array, ""]:
    """Test that the matrices have the symmetry and the definiteness of the nominal ones."""
    given, model = jax.lax.stop_gradient((given, model))
    sizes = abs(model).max(axis=(1, 2))
    holds = (abs(given - model).max(axis=(1, 2)) <= ROUNDING * sizes).all()
    for which, definite in zip((0, 2), layout.definite, strict=True):
        if not definite:
            continue
        slack = max(SLACK, 100 * float(np.finfo(given.dtype).eps)) * sizes[which]
        lifted = model[which] + slack * jnp.eye(model.shape[1], dtype=given.dtype)
        holds &= jnp.isfinite(linalg.cholesky(lifted)).all()
    return holds


def _smooth_qr(layout: Layout, *parts: Inexact[Array, "n _"]) -> tuple[Array, Array]:
    """Factorise [B U V] = LR, with a derivative at any rank.

    For that it gets further rows of size √eps, which change the squared norms by eps.
    """
    sizes = jnp.concatenate([jnp.full(A.shape[1], abs(A).max(initial=0)) for A in parts])
    ridge = jnp.diag(jax.lax.stop_gradient(sizes)) / growth_limit(sizes.dtype)
    Q, R = linalg.qr(jnp.vstack([jnp.hstack(parts), ridge]))
    if layout.restriction == "keep_mass":  # The zero columns of U make ΔM = 0 exact.
        R = R.at[:, 1 : layout.size : 2].set(0)
    return Q[: len(parts[0])], R
