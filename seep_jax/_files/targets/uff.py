"""The normal and complex modes of a universal file, from dataset 55 or 2414.

The two differ in more than their headers. Dataset 55 gives a shape along each node's own axes, and
may leave out a node that is zero. Dataset 2414 gives it along the global axes, and a node that it
leaves out has no data.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Inexact, Int

from ..._correlation.measured import Targets
from ..._errors import SeepError
from ..._spelling import option
from ..text.source import excerpt
from . import checks, uff_records, uff_units
from .checks import Notes
from .named import Named, way_out
from .uff_axes import node_frames
from .uff_records import Dataset
from .uff_shapes import readings
from .units import RATIO, System, Units

_NORMAL, _COMPLEX = (2,), (3, -3, 7)
# By dataset, then by preference. Displacement, velocity and acceleration are 8, 11 and 12, and the
# others are unknown or general.
_QUANTITIES = {55: [{0, 1, 8, 11, 12}], 2414: [{8}, {11}, {12}, {0, 1, 93, 95, 96}]}
_ROTATIONS = b"Rotation - Nodal"  # Simcenter keeps them apart from the translations.


class _Mode(NamedTuple):
    """The `parameters` of a normal mode are its frequency, mass, viscous and hysteretic damping.

    Those of a complex mode are the parts of its `eigenvalue`, which is 0 for a normal one, and
    then those of its modal A.
    """

    place: str
    dataset: int
    quantity: int
    number: int
    is_complex: bool
    eigenvalue: complex
    parameters: list[float]
    nodes: Int[np.ndarray, " nodes"]
    motion: Inexact[np.ndarray, "nodes width"]


def read(origin: str, data: bytes, chosen: Named, units: Units) -> tuple[Targets, System]:
    """Read a text in which `uff_records.START` occurs. Other datasets are skipped."""
    if unusable := [quantity for quantity, name in chosen.items() if name]:
        raise SeepError(
            f"{origin} is a universal file, which has no columns to name. Leave out "
            f"{way_out(unusable[0], chosen[unusable[0]])}."
        )
    datasets = list(uff_records.datasets(origin, data))
    notes = Notes()
    modes = _modes(origin, datasets, notes)
    mirrored = {mode.eigenvalue.conjugate() for mode in modes if mode.eigenvalue.imag > 0}
    single = [mode for mode in modes if mode.eigenvalue not in mirrored]
    places, numbers = [mode.place for mode in single], [mode.number for mode in single]
    numbered = any(numbers) and "mode" not in chosen
    if len(single) < len(modes):
        notes.append(f"{origin} lists conjugate pairs; each pair counts as one mode.")
        if sorted(mode.number for mode in modes) != sorted(numbers * 2):
            numbered = False  # They count eigenvalues, not modes.
            notes.append(f"The mode numbers in {origin} count both of a pair and were not used.")
    if numbered and min(numbers) < 1:
        place = places[numbers.index(min(numbers))]
        raise SeepError(f"{place}: the mode number is {min(numbers)}. Number modes from 1.")
    hertz, ratios = np.transpose([_values(mode, units, notes) for mode in single])
    if "damping" in chosen:
        ratios[:] = np.nan
    for place, frequency, ratio in zip(places, hertz, ratios, strict=True):
        checks.check_mode(place, frequency, ratio)
    sensors = _sensors(datasets, single, notes)
    masses = np.array([_modal_mass(mode) for mode in single])
    if sensors and "modal mass" not in chosen and np.isfinite(masses).any():
        sensors["modal_mass"] = masses
    mode = checks.distinct_numbers(places, numbers) if numbered else None
    targets = Targets(mode, hertz, ratios, **sensors, **notes.fields())
    return targets, uff_units.stated(datasets)


def _modes(origin: str, datasets: list[Dataset], notes: list[str]) -> list[_Mode]:
    """The modes that vibrate, from the best source that the file has."""
    for number, preferences in _QUANTITIES.items():
        found = [mode for one in datasets if one.number == number and (mode := _mode(one))]
        for quantities in preferences:
            modes = [mode for mode in found if mode.quantity in quantities]
            if not modes:
                continue
            if number == 55 and any(one.number == 2414 for one in datasets):
                notes.append(f"The modes in {origin} were read from dataset 55, not from 2414.")
            # The solution of a free structure starts with these, and no aim can be made of them.
            vibrating = [mode for mode in modes if mode.eigenvalue or mode.parameters[0]]
            if vibrating and (still := len(modes) - len(vibrating)):
                notes.append(f"{still} modes at 0 Hz in {origin} were skipped.")
            return vibrating or modes
    numbers = ", ".join(map(str, sorted({one.number for one in datasets})))
    raise SeepError(
        f"{origin} has no normal or complex modes (its datasets are {excerpt(numbers)}). Export "
        "the displacements of the modes as dataset 55 or 2414, or write the modes in a table."
    )


def _mode(dataset: Dataset) -> _Mode | None:
    """One dataset, or None if it is not the motion of the nodes in a mode."""
    lines = [dataset.text("its description") for _ in range(5 if dataset.number == 55 else 8)]
    at_nodes = lines[2].partition(b"%")[0].strip() == b"1"
    if dataset.number == 2414 and (not at_nodes or _ROTATIONS in lines[1]):
        return None
    start = dataset.place
    _, analysis, layout, quantity, kind, width = dataset.numbers(
        6, "the definition of the data", int
    )
    motions = set().union(*_QUANTITIES[dataset.number])
    if analysis not in _NORMAL + _COMPLEX or quantity not in motions or layout > 3:
        return None
    if kind not in (2, 4, 5, 6) or not 1 <= width <= 6:
        raise SeepError(
            f"{start}: data type {kind} with {width} values to a node is not a mode shape. Export "
            "real (2) or complex (5) data with 3 or 6 values."
        )
    is_complex = analysis in _COMPLEX
    if dataset.number == 55:
        _, count, _, number = dataset.numbers(4, "the load case and mode number", int)
        place = dataset.place
        parameters = dataset.numbers(max(count, 2 if is_complex else 1), "the modal parameters")
    else:
        number = dataset.numbers(10, "the load case and mode number", int)[5]
        place = dataset.place
        reals = dataset.numbers(12, "the modal parameters")
        parameters = reals[6:10] if is_complex else [reals[1], *reals[3:6]]
    if analysis == 7:  # Programs disagree on what follows the eigenvalue of a second-order mode.
        parameters = parameters[:2]
    size = width * (2 if kind > 4 else 1)
    # SDynPy states half the number of its complex values, rounded down: 1 for 3, and 3 for 6.
    usual = {(2, 5, 1): 6, (3, 5, 3): 12}.get((layout, kind, width), 0)
    nodes, values = dataset.nodes(size, f"{size} values", usual)
    motion = values[:, ::2] + 1j * values[:, 1::2] if kind > 4 else values
    if motion.shape[1] == 1:  # A scalar has no direction to match a DOF by.
        motion = np.zeros_like(motion)
    eigenvalue = complex(*parameters[:2]) if is_complex else 0j
    if eigenvalue.imag < 0:  # The shape of λ̄ is the conjugate of the shape of λ.
        motion = motion.conj()
    return _Mode(
        place, dataset.number, quantity, number, is_complex, eigenvalue, parameters, nodes, motion
    )


def _values(mode: _Mode, units: Units, notes: list[str]) -> tuple[float, float]:
    unit = "rad/s" if mode.is_complex else "hz"
    if units.frequency not in (None, unit):
        raise SeepError(
            f"{mode.place}: dataset {mode.dataset} gives this mode in {unit}, not "
            f"{units.frequency}. Leave out {option('frequency_unit')}."
        )
    if mode.is_complex:
        size = math.hypot(*mode.parameters[:2])
        frequency, ratio = size / (2 * math.pi), -mode.eigenvalue.real / (size or 1) or math.nan
        if size and not mode.eigenvalue.imag:
            raise SeepError(f"{mode.place}: the eigenvalue is real. Leave this mode out.")
    else:
        frequency, _, viscous, hysteretic = [*mode.parameters, 0, 0, 0][:4]
        ratio = (viscous or hysteretic / 2 or math.nan) * RATIO[units.damping or "ratio"]
        if hysteretic and not viscous:
            notes.append("Hysteretic damping η was converted to the damping ratio η/2.")
        elif hysteretic:
            notes.append("Hysteretic damping was not used, since viscous damping is given.")
    if math.isnan(ratio):
        notes.append(f"A damping of 0 in dataset {mode.dataset} was read as not measured.")
    return frequency, ratio


def _modal_mass(mode: _Mode) -> float:
    """x*Mx, or NaN where the file has 0. For a real shape times any factor, |A| is 2 Im λ x*Mx."""
    parameters = [*mode.parameters, 0, 0, 0]
    mass = parameters[1]
    if mode.eigenvalue.imag:
        mass = math.hypot(*parameters[2:4]) / (2 * abs(mode.eigenvalue.imag))
    return mass if mass > 0 else math.nan


def _sensors(datasets: list[Dataset], modes: list[_Mode], notes: Notes) -> dict[str, Any]:
    origin, from_55 = datasets[0].origin, modes[0].dataset == 55
    blank = [mode for mode in modes if not mode.motion.any()]
    if blank:
        if len(blank) < len(modes):
            notes.warn(f"{blank[0].place}: this mode has no shape, so none were read.")
        return {}
    listed = np.concatenate([mode.nodes for mode in modes])
    nodes, firsts, counts = np.unique(listed, return_index=True, return_counts=True)
    width, *wider = sorted({mode.motion.shape[1] for mode in modes})
    motions = np.zeros(
        (len(nodes), 6, len(modes)), np.result_type(*(mode.motion for mode in modes))
    )
    for column, mode in enumerate(modes):
        motions[np.searchsorted(nodes, mode.nodes), :width, column] = mode.motion[:, :width]
    if wider:
        notes.append(f"Not all modes in {origin} have rotations, so none were read.")
    partial = counts < len(modes)
    if partial.any():
        outcome = "count as not measured in those modes" if from_55 else "were left out of all"
        notes.append(
            f"Nodes that some modes in {origin} lack {outcome}: {partial.sum():,} of them, such as "
            f"node {nodes[partial][0]}."
        )
    order = np.argsort(firsts)
    order = order[from_55 | ~partial[order]]
    if not motions[order].any():
        return {}
    frames = node_frames(datasets, nodes[order], notes)
    found = readings(nodes[order], motions[order], frames, from_55, notes)
    missing = [~np.isin(found["positions"][:, 0], mode.nodes) for mode in modes]
    return found | {"missing": np.transpose(missing)}
