"""A further test of the same structure, with something known added to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field

from numpy.typing import ArrayLike

from .._errors import SeepError
from .._types import MatrixLike


@dataclass(frozen=True, eq=False)
class Configuration:
    """A further test for `calibrate`, made with a known mass or spring added to the structure.

    Frequencies alone cannot tell stiffness from mass, nor a place from its mirror image. A test
    that is repeated with a known change can. All tests share the values of the parameters, and
    each is paired with the modes of its own model.

    Args:
        frequency_hz, shapes, sensors, mode: this test's own, in the forms that `calibrate` takes.
        M: the mass that was added for this test, as a matrix of the model's size, or None. What
            was taken away is negative.
        K: the stiffness that was added, likewise.
        name: what results and notes call it. By default that is "configuration 1", and so on.
        frequency_error, shape_error: this test's own. By default they are those of `calibrate`.

    Example:
        One frequency fixes only k/m. A second, with 1 kg added, fixes both.

        >>> k, m = sj.Parameter("k", K=[[100.0]]), sj.Parameter("m", M=[[1.0]])
        >>> hertz = np.sqrt([90 / 1.2, 90 / 2.2]) / (2 * np.pi)
        >>> loaded = sj.Configuration(hertz[1], M=[[1.0]], name="with 1 kg")
        >>> fit = sj.calibrate([[1.0]], None, [[100.0]], [k, m], hertz[0], configurations=[loaded])
        >>> fit.values.round(3)
        array([-0.1,  0.2])
    """

    frequency_hz: ArrayLike
    shapes: ArrayLike | None = field(default=None, repr=False)
    sensors: MatrixLike | None = field(default=None, repr=False)
    _: KW_ONLY
    M: MatrixLike | None = field(default=None, repr=False)
    K: MatrixLike | None = field(default=None, repr=False)
    mode: ArrayLike | None = None
    name: str | None = None
    frequency_error: ArrayLike | None = field(default=None, repr=False)
    shape_error: ArrayLike | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise SeepError(f"A configuration's name is {self.name!r}. Give a text, or none.")


def about(name: str | None, text: str) -> str:
    """A message, headed by the configuration that it is about, if it is about one."""
    return text if name is None else f"In the test {name!r}: {text}"


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Let an error say which configuration it is about."""
    try:
        yield
    except SeepError as error:
        error.args = (about(name, str(error)),)
        raise
