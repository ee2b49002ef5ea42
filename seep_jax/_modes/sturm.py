"""The Sturm count: a proof, by the law of inertia, that no mode below some frequency is missing.

For Hermitian M ⪰ 0 and K, the matrix K − ω²M has one negative eigenvalue for each mode below ω, and
one for each Lagrange multiplier. So has K + iωD − ω²M in a gyroscopic model with a definite K.
Under Rayleigh damping every damped mode belongs to an undamped one. No such count exists for other
damping.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from .._model.factorization import SingularShiftError, count_negative, lu, scale_both_sides
from .._model.pencil import LARGE, Pencil, evaluate
from .._model.tolerances import SUMMED
from .._progress import progress_line
from .eigensolver import COARSE
from .eigenspaces import ON_AXIS, Eigenspace


def count_below(pencil: Pencil, omega: float) -> int | None:
    """Count the modes of an undamped model with |λ| < ω, or return None if no count can tell.

    Rigid motions and unstable modes are among them, and Lagrange multipliers are not.
    """
    if not _can_count(pencil):
        return None
    with progress_line("Counting the modes", pencil.progress, total=0):
        count = _negative(pencil, 1j * omega)
        always = _negative(pencil, omega) if count and pencil.bordered else 0
    return None if count is None or always is None else count - always


def count_missing(pencil: Pencil, spaces: list[Eigenspace], radius: float) -> int | None:
    """Count the modes with |λ| < radius that are not among `spaces`, or return None if none can."""
    if not _can_count(pencil):
        return None
    spaces = [space for space in spaces if abs(space.value) < radius]
    if not pencil.undamped:
        if pencil.real and pencil.structures[0].eps2 == -1:
            if any(abs(space.value.real) >= ON_AXIS * abs(space.value) for space in spaces):
                return None
        elif pencil.rayleigh and pencil.rayleigh.is_light(radius):
            spaces = [space for space in spaces if _is_first_root(pencil, space)]
            pencil = pencil.without_damping()
        else:
            return None
    found = sum(space.copies for space in spaces)
    with progress_line("Counting the modes", pencil.progress, total=0):
        count = _negative(pencil, 1j * radius)
        if count is not None and count > found:  # Some may be there at every frequency.
            always = _negative(pencil.without_damping(), radius)
            count = None if always is None else count - always
    return None if count is None or count < found else count - found


def radius_above(sizes: np.ndarray, end: float) -> float:
    """Choose where to count: in the first clear gap between these rising |λ|, or before `end`."""
    following = np.append(sizes[1:], end)
    gaps = np.divide(following - sizes, following, where=following > 0, out=0 * sizes)
    last = np.minimum(gaps, COARSE).argmax()  # The next eigenvalue is only placed this exactly.
    return float(2 * sizes[last] + following[last]) / 3


def _can_count(pencil: Pencil) -> bool:
    """Whoever plugs in a solver for a large model has one that our own solvers may not fit."""
    return pencil.hermitian and (pencil.factorize is lu or pencil.size <= LARGE)


def _negative(pencil: Pencil, z: complex) -> int | None:
    """The negative eigenvalues of Q(z), which is Hermitian."""
    scale, term = pencil.equilibration(z)[:, None], pencil.low_rank
    count = count_negative(scale_both_sides(pencil.held(evaluate(pencil.base, z)), scale[:, 0]))
    if term is None or count is None:
        return count
    # Haynsworth: A + UΛU* has the inertia of A, plus that of −Λ⁻¹ − U*A⁻¹U, less that of −Λ⁻¹.
    Q, R = la.qr(scale * term.left, mode="economic")
    core = R @ evaluate(term.cores, z) @ (term.right @ (scale * Q))
    sizes, Y = la.eigh((core + core.conj().T) / 2)
    used = abs(sizes) > SUMMED * abs(sizes).max(initial=0)
    U, signs = Q @ Y[:, used] * abs(sizes[used]) ** 0.5 / scale, np.sign(sizes[used])
    try:
        solved = replace(pencil, low_rank=None, factors={}).solver(z)(U)
    except SingularShiftError:
        return None
    return count + int(
        (la.eigvalsh(-np.diag(signs) - U.conj().T @ solved) < 0).sum() - (signs > 0).sum()
    )


def _is_first_root(pencil: Pencil, space: Eigenspace) -> bool:
    """False for the faster real root of an overdamped mode, which the slower one stands for."""
    if space.value.imag or not space.value:
        return True
    mass, stiffness = (pencil.energies(which, space.basis)[0].real for which in (0, 2))
    return bool(abs(space.value) ** 2 * mass < stiffness)
