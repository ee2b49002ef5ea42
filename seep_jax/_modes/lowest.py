"""The user's list of the lowest modes: so many of them, or all up to a frequency."""

import numpy as np

from .._core.lowrank import MAX_DENSE_SIZE
from .._errors import SeepError
from .._model.labels import translations
from .._model.penalties import SHARED
from .._model.pencil import Pencil
from .._model.tolerances import HARMLESS
from .._spelling import option
from . import remarks
from .listing import Listing, Mode
from .modal import Modes
from .spectrum import Spectrum
from .springs import springs_hold
from .sturm import count_below


def lowest_modes(spectrum: Spectrum, count: int) -> Modes:
    """List the first `count` modes, or all that can be certified."""
    if not springs_hold(spectrum, count):
        spectrum = spectrum.whole
    listing = spectrum.listing(count)
    return _described(spectrum.pencil, listing, listing.modes[:count], count)


def modes_up_to(spectrum: Spectrum, top: float) -> Modes:
    """List all modes with |λ| up to `top`, or as many of them as can be certified."""
    top *= 1 + HARMLESS  # The limit may be the frequency of a mode, as an earlier list gave it.
    count = _number_up_to(spectrum, top)
    if not springs_hold(spectrum, count, top=top):
        spectrum = spectrum.whole
        count = _number_up_to(spectrum, top)
    listing = spectrum.listing(count + 1)  # One mode more takes the Sturm count past `top`.
    found = [(space, copy) for space, copy in listing.modes if abs(space.value) <= top]
    cut_short = listing.bound <= top
    return _described(spectrum.pencil, listing, found, len(found) + cut_short)


def _described(pencil: Pencil, listing: Listing, found: list[Mode], asked: int) -> Modes:
    """Return the modes that were found, with their masses and the remarks on them."""
    said = (
        remarks.on_matrices(pencil)
        .followed_by(remarks.on_numbering(listing))
        .followed_by(remarks.on_completeness(pencil, listing, asked))
        .followed_by(remarks.on_eigenvalues(pencil, [space for space, copy in found if not copy]))
    )
    shapes = np.column_stack([np.zeros((pencil.size, 0)), *(s.basis[:, i] for s, i in found)])
    values = np.array([space.value for space, _ in found], complex)
    return Modes(values, shapes, *said, *_masses(pencil, values, shapes))


def _number_up_to(spectrum: Spectrum, top: float) -> int:
    listing = spectrum.listing_up_to(top, _estimate(spectrum, top) + 1)
    return sum(abs(space.value) <= top for space, _ in listing.modes)


def _estimate(spectrum: Spectrum, top: float) -> int:
    """Count the undamped modes below `top` where that is possible, and refuse far too many."""
    size = spectrum.pencil.size
    count = count_below(spectrum.pencil.without_damping(), top) or 0
    if count * size > MAX_DENSE_SIZE**2:
        raise SeepError(
            f"The model has about {count:,} modes up to {top / (2 * np.pi):.6g} Hz, whose shapes "
            f"would take {8e-9 * count * size:.3g} GB. Check that {option('up_to_hz')} is in Hz "
            f"and the model in consistent units, or ask for them with {option('count', count)}."
        )
    return count


def _masses(
    pencil: Pencil, values: np.ndarray, shapes: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Return the modal masses, and with labels the effective ones and the total mass."""
    inertia = pencil.times(0, shapes)
    modal = (shapes.conj() * inertia).sum(axis=0).real
    unit = translations(pencil.labels)
    if unit is None:
        return modal, None, None
    if pencil.penalised:  # A penalty that a translation would stretch holds a support.
        assert pencil.supports
        stretched = abs(pencil.times(2, unit)) > SHARED * pencil.diagonals[2][:, None]
        unit = np.where(pencil.supports.twice[:, None] & stretched, 0, unit)
    # The two real roots of an overdamped mode share one shape, whose mass the slower one gets.
    stiffness = (shapes.conj() * pencil.times(2, shapes)).sum(axis=0).real
    second = (values.imag == 0) & (values.real < 0) & (abs(values) ** 2 * modal > stiffness)
    effective = abs(inertia.T @ unit) ** 2 / np.where(second | (modal == 0), np.inf, modal)[:, None]
    return modal, effective, (unit * pencil.times(0, unit)).sum(axis=0).real
