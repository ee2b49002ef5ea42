"""The exceptions that the host layer raises, and the refusal of an unknown option."""

from typing import Any


class SeepError(ValueError):
    """The request cannot be met. The message names the cause and the cure.

    Example:
        >>> try:
        ...     sj.modes(np.eye(2), None, np.eye(2), count=0)
        ... except sj.SeepError as error:
        ...     print(error)
        count is 0. Ask for a whole number of modes, at least 1.
    """


class InfeasibleError(SeepError):
    """No update or design that meets the constraint was found.

    Attributes:
        nearest: the `Minimum`, or for `redesign` the `Design`, that came closest to meeting it.
    """

    nearest: Any = None


class ConvergenceError(SeepError):
    """An eigensolver did not converge, or an update failed its own verification."""


def require_choice(name: str, value: object, choices: tuple[str | None, ...]) -> None:
    """Refuse an option that is not among `choices`."""
    if not (isinstance(value, str | None) and value in choices):
        raise SeepError(f"Unknown {name} {value!r}. Use {' or '.join(map(repr, choices))}.")
