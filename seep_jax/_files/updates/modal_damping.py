"""The damping of an updated model as a ratio for each mode, which is how CalculiX takes it."""

import numpy as np

from ..._embed.result import Embedding
from ..._modes.eigenspaces import SAME
from ..._modes.lowest import modes_up_to
from ..._modes.model import pencil_of, spectrum_of
from ..._modes.rigid import proportional

FILE = "update_calculix_damping.inp"
DECK_LINES = (
    "** In each *MODAL DYNAMIC or *STEADY STATE DYNAMICS step:",
    f"*INCLUDE, INPUT={FILE}",
)
# So many decimals of a ratio are written. Beyond them is the eigensolver's rounding.
DECIMALS = 10


def damping_ratios(result: Embedding) -> np.ndarray | None:
    """The ratio of each mode up to the highest aim, numbered as without damping.

    It is None if the damping couples one of them to another mode, so that no ratios can stand for
    it. A rigid-body motion gets 0.
    """
    pencil = pencil_of(result.updated)
    top = (1 + SAME) * abs(result.aim).max()
    modes = modes_up_to(spectrum_of(result.updated).undamped, top)
    omega, shapes = abs(modes.eigenvalues), modes.shapes.real
    flexible = omega > 0
    omega, shapes = omega[flexible], shapes[:, flexible]
    if not proportional(pencil, shapes, omega).all():
        return None
    ratios = np.zeros(len(flexible))
    ratios[flexible] = pencil.energies(1, shapes) / pencil.energies(0, shapes) / (2 * omega)
    return ratios.round(DECIMALS) + 0.0


def text(ratios: np.ndarray) -> str:
    """The keyword and its lines, each of which gives a ratio to a range of modes."""
    lines = (f"{mode},{mode},{ratio:.{DECIMALS}f}\n" for mode, ratio in enumerate(ratios, start=1))
    return "*MODAL DAMPING\n" + "".join(lines)


def note(ratios: np.ndarray) -> str:
    """Which modes the file leaves undamped."""
    left = f"all above mode {len(ratios)}"
    if not ratios.all():
        left = f"those with a ratio of 0, and {left},"
    return (
        f"A *FREQUENCY step has no damping, so {FILE} holds it as a ratio for each mode. Of the "
        f"modes that CalculiX finds, {left} stay undamped until you give them a ratio there."
    )
