"""What the readings and the update show about a test: refusals, notes and warnings."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import scipy.linalg as la

from .._correlation.pairing import MIN_MAC
from .._correlation.readings import UNSEEN, Sensors
from .._embed.verify.soundness import ACCEPTED_MAC
from .._errors import SeepError
from .._model.pencil import Pencil
from .._modes.modal import mac
from .._spelling import option
from .basis import Basis, Motions
from .expansion import CLOSEST

# Two shapes above this MAC differ by under a tenth of their length, as two tests of one mode do.
ALIKE = 0.99
# A new shape that lies at an angle θ from the old ones changes some mass by about 2 / cos²θ. Below
# this cosine, the squares of that factor leave fewer digits than verification asks for.
LEAST_COSINE = 0.01

DECOUPLED = (
    "D is not quite classical, as happens when it is rounded. ΔD also takes out its slight "
    "coupling of the matched modes with the others."
)


def made_real(test: Sensors, numbers: np.ndarray) -> tuple[Sensors, list[str]]:
    """The test with each shape turned to be as real as it can, and a note on how real that is."""
    if not np.iscomplexobj(test.shapes):
        return test, []
    turned = test.shapes * np.exp(-0.5j * np.angle(np.nansum(test.shapes**2, axis=0)))
    squares = np.nansum(abs(turned) ** 2, axis=0)
    imaginary = np.nansum(turned.imag**2, axis=0) / np.where(squares > 0, squares, 1)
    worst = imaginary.argmax()
    share = f"{100 * imaginary[worst] ** 0.5:.2g} % of its length"
    if 1 - imaginary[worst] < MIN_MAC:  # That is its MAC with the nearest real shape.
        raise SeepError(
            f"The shape measured for mode {numbers[worst]} is complex: at its best phase, the "
            f"imaginary part still has {share}. Only real shapes can be matched. It may mix two "
            "close modes, or the damping is not classical. Identify it again as a real mode, or "
            "leave its readings out."
        )
    note = (
        "The measured shapes are complex, and the nearest real ones were matched. The largest "
        f"imaginary part is that of mode {numbers[worst]}, with {share}."
    )
    return replace(test, shapes=turned.real), [note] if imaginary[worst] > UNSEEN**2 else []


def require_distinct(pencil: Pencil, test: Sensors, X: Motions, numbers: np.ndarray) -> None:
    """Refuse sensors that do not see a paired mode, or at which two measured shapes are alike."""
    present = np.isfinite(test.shapes)
    seen = la.norm(test.matrix @ X * present, axis=0)
    largest = abs(test.matrix).max() * abs(X[~pencil.multipliers]).max(axis=0)
    unseen = present.any(axis=0) & (seen <= UNSEEN * largest)
    if unseen.any():
        raise SeepError(
            f"Mode {numbers[unseen.argmax()]} of the model does not move at the sensors, so the "
            "shape that they measured is another mode's. Check the pairing and the sensors' "
            "directions, or leave that mode out."
        )
    for first, second in combinations(np.flatnonzero(present.any(axis=0)), 2):
        # A sensor that read only one of them might have told them apart.
        shapes = np.nan_to_num(test.shapes[:, [first, second]])
        agreement = mac(*shapes.T).item()
        if agreement > ALIKE:
            raise SeepError(
                f"The readings cannot tell modes {numbers[first]} and {numbers[second]} apart: at "
                f"the sensors their shapes have a MAC of {agreement:.3f}. Add a sensor where they "
                "differ, or leave the readings of one out, so that it keeps the model's shape."
            )


def require_independent(pencil: Pencil, X: Motions, new: Motions, numbers: np.ndarray) -> None:
    """Refuse new shapes of which some mixture has nothing in common with the old ones."""
    _, cosines, mixtures = la.svd(X.T @ pencil.times(0, new))
    if cosines[-1] >= LEAST_COSINE:
        return
    shares = abs(mixtures[-1])
    names = " and ".join(map(str, numbers[shares > shares.max() / 2]))
    raise SeepError(
        f"The readings cannot tell mode {names} apart from the other modes: the measured shapes "
        "are mixtures of each other, or of modes that are to stay. Check the pairing, add "
        "sensors, or leave those readings out."
    )


def notes_on(test: Sensors, noise: float | None, numbers: np.ndarray) -> Iterator[str]:
    """The noise that was estimated, and the modes that have no readings."""
    counts = np.isfinite(test.shapes).sum(axis=0)
    if noise is not None:
        stated = option("shape_error", float(f"{noise:.2g}"))
        yield (
            f"The noise was estimated at {100 * noise * counts.max() ** 0.5:.2g} % of a typical "
            f"reading, and left out of the shapes. To state that noise, say {stated}."
        )
    for number in numbers[counts == 0]:
        yield f"Mode {number} has fewer than two readings, so it keeps the model's shape."


def notes_on_masses(ratios: np.ndarray) -> Iterator[str]:
    """How the measured modal masses compare with those that the old M gives the same shapes."""
    if np.isfinite(ratios).any():
        yield (
            f"The test's modal masses were used. They are {np.nanmin(ratios):.3g} to "
            f"{np.nanmax(ratios):.3g} times the model's. If they are mere placeholders, or in "
            f"other units, leave them out, with {option('columns', {'modal_mass': None})} for "
            "a file."
        )


def warnings_on_close_modes(
    basis: Basis, test: Sensors, X: Motions, numbers: np.ndarray
) -> Iterator[str]:
    """A warning for the paired modes that the sensors cannot tell from a mixture with close ones.

    The least change of a structure turns a nearly double mode, as that of a shaft. If the sensors
    are blind to one of its directions, the readings are the same however far it has turned.
    """
    seen = test.matrix @ basis.modes
    weights = basis.modes.T @ basis.pencil.times(0, X)
    squares, present = basis.squares @ weights**2, np.isfinite(test.shapes)
    unsettled = []
    for entry in np.flatnonzero(present.any(axis=0)):
        close = abs(basis.squares - squares[entry]) <= CLOSEST * squares[entry]
        readings, own = seen[present[:, entry]][:, close], weights[close, entry]
        strengths, mixtures = la.eigh(readings.T @ readings)
        hidden = strengths < (1 - ALIKE) * la.norm(readings @ own) ** 2
        if 1 - la.norm(own @ mixtures[:, hidden]) ** 2 < ACCEPTED_MAC:
            unsettled.append(str(numbers[entry]))
    if unsettled:
        yield (
            f"The sensors cannot settle the direction of mode {' and '.join(unsettled)}: another "
            "mode has nearly the same frequency, and mixtures of the two give the same readings. "
            "The model's direction was kept, so the shape may be wrong where no sensor reads it, "
            "however high its MAC. Add a sensor across the others."
        )


def warnings_on(test: Sensors, new: Motions, numbers: np.ndarray) -> Iterator[str]:
    """A warning for the modes whose new shapes still disagree with the test."""
    # A reading counts for less if a large error was stated for it.
    weights = np.isfinite(test.shapes) / np.nan_to_num(test.errors, nan=1)
    agreement = mac(weights * np.nan_to_num(test.shapes), weights * (test.matrix @ new)).diagonal()
    agreement = np.where(weights.any(axis=0), agreement, 1)
    if agreement.min() < ACCEPTED_MAC:
        poor = ", ".join(
            f"{value:.2f} for mode {number}"
            for number, value in zip(numbers, agreement, strict=True)
            if value < ACCEPTED_MAC
        )
        yield (
            f"The MAC with the test is still only {poor}. The rest was taken for noise, or no "
            "real mode of this model can have it. Check the pairing, the places and signs of the "
            f"sensors, and any {option('shape_error')} that was stated."
        )
