"""The whole job: prepare, minimise, verify."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.status import Status
from .._minimize.options import Constraint, Options, Term
from .._modes.model import as_model, pencil_of
from .._progress import progress_line
from .._types import MatrixLike
from .prepare import Prepared, prepare_model
from .result import Embedding
from .verify.outcome import verified

if TYPE_CHECKING:
    import jax
    import optax

    from .._minimize.minimum import Minimum


def embed(
    M: MatrixLike,
    D: MatrixLike | None,
    K: MatrixLike,
    change: ArrayLike,
    aim: ArrayLike,
    structure: str | None = None,
    family: Literal["block", "full"] = "block",
    weights: str | ArrayLike = "scaled",
    constraint: Constraint = "definite",
    *,
    keep_mass: bool = False,
    by: Literal["eigenvalue", "mode"] = "eigenvalue",
    pair: tuple[ArrayLike, ArrayLike] | None = None,
    margin: float | None = None,
    objective: "Term | None" = None,
    optimizer: "optax.GradientTransformation | None" = None,
    starts: int = 8,
    key: "jax.Array | None" = None,
    max_steps: int = 1000,
    metric: Literal["frobenius", "energy"] = "frobenius",
    actuators: MatrixLike | None = None,
) -> Embedding:
    """Find the smallest update that moves `change` to `aim` and leaves every other mode alone.

    It computes in double precision whatever JAX's flag says, and verifies its result.

    Args:
        M, D, K: NumPy, JAX or SciPy sparse matrices, or `*model` for a `Model`. D may be None.
        change: the eigenvalues to move, in rad/s. Each picks the nearest one, so rounded values do.
            Conjugate and mirror partners are added, and may be listed.
        aim: where each goes.
        structure: symmetric, hermitian, t-even (or gyroscopic), h-even, t-odd, h-odd,
            skew-symmetric or skew-hermitian. By default, the first that fits model and aims.
            "general" takes any model, and keeps M but no symmetry. `family`, `constraint` and
            `keep_mass` do not apply to it.
        family: "block" keeps each aim with its mode. "full" lets the moved modes mix, which finds
            smaller updates but changes their shapes. With no or Rayleigh damping, "block" moves up
            to 1,000 modes at once, and its minimum is `proved`.
        weights, constraint, margin, objective, optimizer, starts, key, max_steps: see `minimize`.
        keep_mass: make ΔM exactly zero. The moved shapes must be real.
        by: with "mode", `change` holds mode numbers as `modes` lists them, from 1.
        pair: eigenvectors and their eigenvalues, or an invariant pair (X, Λ), for `change` to pick
            from in place of the eigensolver's. Inexact ones are refined.
        metric: "frobenius" measures a change Δ by its entries. "energy" measures
            W^(−1/2) Δ W^(−1/2) with W = K + γ²M, a relative change that no choice of units or
            coordinates alters. Prefer it where translations and rotations mix.
        actuators: an n×m matrix B of forces, through which alone the update acts: ΔD = BF and
            ΔK = BG. It implies structure="general". F and G are the result's `gains`.

    Returns:
        The update, with what it achieved in the matrices as you gave them. Print it, and read its
        `warnings`.

    Raises:
        SeepError: for bad input or an aim that the structure forbids.
        InfeasibleError: if no update that meets the constraint was found.
        ConvergenceError: if the eigensolver fails, or the result fails verification.

    Example:
        Raise the first mode from 1 to 1.2 rad/s by the stiffness alone. The second stays at √3.

        >>> M, K = np.eye(2), np.array([[2.0, -1], [-1, 2]])
        >>> result = sj.embed(M, None, K, [1j], [1.2j], keep_mass=True)
        >>> result.dense()[2].round(2)
        array([[0.22, 0.22],
               [0.22, 0.22]])
        >>> abs(result.updated.modes().eigenvalues).round(3)
        array([1.2  , 1.732])
    """
    options = Options(weights, constraint, optimizer, margin, objective, starts, key, max_steps)
    model = as_model(M, D, K)
    try:
        prepared = prepare_model(
            model, change, aim, structure, family, keep_mass, by, pair, metric, actuators
        )
        with progress_line("Minimising", pencil_of(model).progress, total=0):
            from .optimum import find

            best = find(prepared, options)
        return _verified(prepared, best, family, constraint)
    finally:
        pencil_of(model).factors.clear()  # The result must not hold on to gigabytes.


def _verified(
    prepared: Prepared, best: "Minimum", family: str, constraint: Constraint
) -> Embedding:
    reduced, general = prepared.problem._reduced, prepared.structure.general
    update: Any = best.update
    return verified(
        prepared,
        update.L,
        update.C,
        update.X @ update.mixing,
        (update.X @ update.P, update.La),
        family="full" if general else family,
        constraint=None if general else constraint,
        metric="energy" if reduced.energy else "frobenius",
        norms=np.array(update.norms),
        margins=np.where(reduced.layout.definite, update.margins, np.nan),
        value=float(best.value),
        history=np.array(best.history[: int(best.steps)]),
        converged=bool(best.status == Status.OK),
        proved=bool(best.proved),
        _shortfall=Status(int(best.status)),
        params=np.array(best.params),
    )
