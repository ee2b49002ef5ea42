"""How a model agrees with the measured shapes before an update and after it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._correlation.orthogonality import cross_orthogonality
from .._correlation.sensors import TIE
from .._modes.model import pencil_of
from .._spelling import option

if TYPE_CHECKING:
    from .._correlation.pairing import Pairing
    from .._embed.result import Embedding


class Agreement(NamedTuple):
    """Tables before and after, with a row for each measured shape and a column for its mode.

    An entry that cannot be computed is NaN, and `cross_orthogonality` is None if none can.
    """

    mac: list[np.ndarray]
    cross_orthogonality: list[np.ndarray] | None


def agreement_of(result: "Embedding", pairing: "Pairing | None") -> Agreement | None:
    """None if no shapes were measured."""
    if pairing is None or pairing._sensors is None:
        return None
    shapes = pairing._shapes, result.shapes
    tables = None
    if result.margins[0] > 0:  # Only then is M positive before and after, so that it gives angles.
        pencils = pencil_of(result.original), pencil_of(result.updated)
        states = list(zip(pencils, shapes, strict=True))
        tables = cross_orthogonality(pairing._sensors, abs(result.aim).min(), states)
    if tables is not None and np.isnan(tables).all():
        tables = None
    return Agreement([pairing._sensors.mac(each) for each in shapes], tables)


def lost_shapes(result: "Embedding", pairing: "Pairing", agreement: Agreement) -> Iterator[str]:
    """A warning if the update took modes away from their measured shapes."""
    before, after = (table.diagonal() for table in agreement.mac)
    worse = np.flatnonzero(after < before - TIE)
    if not len(worse):
        return
    changes = ", ".join(
        f"mode {pairing.mode[entry]} from {before[entry]:.3f} to {after[entry]:.3f}"
        for entry in worse
    )
    if result.family == "shapes":
        cure = "Check that each target is paired with the right mode, and check the sensors."
    elif result.structure == "general":
        cure = "A general update sets only the eigenvalues, and lets the shapes change."
    elif result.family == "full":
        cure = f"The modes have mixed. With {option('family', 'block')} each keeps its shape."
    else:
        cure = "Check that each target is paired with the right mode."
    yield f"The update lowered the MAC with the test: {changes}. {cure}"
