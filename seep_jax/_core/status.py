"""How a traceable computation ended."""

import enum

from .._spelling import option


class Status(enum.IntEnum):
    """The meaning of a result's integer `status`. `Status(int(status)).message` explains it.

    Code that runs under `jit` or `vmap` cannot raise an exception, so it returns one of these.

    Example:
        >>> sj.Status(1).name
        'NOT_FINITE'
        >>> sj.Status(1).message
        'An input holds NaN or inf, or the margin is negative. Pass finite values.'
    """

    OK = 0
    NOT_FINITE = 1
    FORBIDDEN_AIM = 2
    POLE = 3
    SINGULAR = 4
    INFEASIBLE = 5
    MAX_STEPS = 6
    LOST_MODE = 7
    LOST_STRUCTURE = 8
    STALLED = 9

    @property
    def message(self) -> str:
        """The likely cause and the cure."""
        return {
            Status.OK: "Success.",
            Status.NOT_FINITE: (
                "An input holds NaN or inf, or the margin is negative. Pass finite values."
            ),
            Status.FORBIDDEN_AIM: (
                "An aim is not of the kind that the problem was prepared for: it left the real or "
                "imaginary axis, or listed partners no longer mirror each other. Call `prepare` "
                "with aims of the new kind."
            ),
            Status.POLE: (
                "The parameters lie on a pole of the family, where P is singular or unbounded. "
                "Move them away from it."
            ),
            Status.SINGULAR: (
                "The matrix R = S − A(Λc − Θ) is singular, so this P needs an infinite update. "
                "Choose other parameters, move the aim a little, or use "
                f"{option('family', 'full')}."
            ),
            Status.INFEASIBLE: (
                f"No update that meets the constraint was found. Try {option('family', 'full')}, "
                f"more {option('starts')}, a smaller {option('margin')}, aims nearer the current "
                f"eigenvalues, or {option('constraint', None)}."
            ),
            Status.MAX_STEPS: (
                "The minimiser ran out of steps. The update is exact and meets the constraint, but "
                f"a smaller one may exist. Raise {option('max_steps')}."
            ),
            Status.STALLED: (
                "The minimiser stopped making progress short of a minimum, so more steps would not "
                "help. The update is exact and meets the constraint, but a smaller one may exist. "
                f"Try more {option('starts')} or a larger {option('margin')}. An objective of your "
                "own must be smooth, and an optimizer of your own may need a smaller learning rate."
            ),
            Status.LOST_MODE: (
                "A mode could not be followed to the new model: it changed kind, met another mode "
                "or moved too far, or with keep_mass its shape became complex. Pass a nearer "
                "guess, or call `prepare` on the new model."
            ),
            Status.LOST_STRUCTURE: (
                "The new model lacks the symmetry or the definiteness of the one that was "
                "prepared, or is not finite. Call `prepare` on it to learn which."
            ),
        }[self]
