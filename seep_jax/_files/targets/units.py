"""The units of targets, and how those of a file are brought to the model's.

A shape has no scale, so its translations stay as they are. The unit of length then decides only how
large its rotations are beside them, and the unit of mass how large its modal mass is.
"""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._correlation.measured import Targets
from ..._errors import SeepError
from ..._spelling import option
from ..tables.headings import split_unit
from .checks import Notes

HERTZ = {"hz": 1.0, "rad/s": 1 / (2 * math.pi), "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "rpm": 1 / 60}
RATIO = {"ratio": 1.0, "percent": 0.01}
SCALES = {"frequency": HERTZ, "damping": RATIO}

_GRAVITY, _POUND = 9.80665, 0.45359237  # Both are exact by definition.
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}
NEWTONS = {"N": 1.0, "kN": 1e3, "mN": 1e-3, "uN": 1e-6, "kgf": _GRAVITY, "lbf": _POUND * _GRAVITY}
NEWTONS["kip"] = 1e3 * NEWTONS["lbf"]
KILOGRAMS = {"kg": 1.0, "g": 1e-3, "t": 1e3, "tonne": 1e3, "lb": _POUND, "lbm": _POUND}
KILOGRAMS["slug"] = NEWTONS["lbf"] / METRES["ft"]


class System(NamedTuple):
    """The units of length and of mass, in metres and kilograms. None is one that is not stated."""

    length: float | None = None
    mass: float | None = None


class Units(NamedTuple):
    """What the user has said: the units where a file states none, and the model's own."""

    frequency: str | None
    damping: str | None
    model: System | None

    @classmethod
    def parse(cls, frequency: str | None, damping: str | None, model: str | None) -> "Units":
        return cls(_unit("frequency", frequency), _unit("damping", damping), _system(model))


def _unit(kind: str, given: str | None) -> str | None:
    if given is None:
        return None
    unit, rest = split_unit(given)
    if (unit and rest) or (unit or rest) not in SCALES[kind]:
        raise SeepError(
            f"Unknown {kind} unit {given!r}. Give {option(f'{kind}_unit')} one of "
            f"{', '.join(SCALES[kind])}."
        )
    return unit or rest


def _system(given: str | None) -> System | None:
    if given is None:
        return None
    words = re.findall(r"\w+", str(given))
    lengths = [METRES[word] for word in words if word in METRES]
    forces = [NEWTONS[word] for word in words if word in NEWTONS]
    if len(words) != 2 or not lengths or not forces:
        raise SeepError(
            f"The model's units {given!r} are not understood. Give a length ({', '.join(METRES)}) "
            f"and a force ({', '.join(NEWTONS)}), as in {option('model_units', 'mm,N')}."
        )
    return System(lengths[0], forces[0] / lengths[0])


def for_model(targets: Targets, origin: str, stated: System, model: System | None) -> Targets:
    """Convert the rotations and the modal masses of a file that states its units.

    If the model's units are not given, a file in SI is taken to match them. Any other may or may
    not, so whatever depends on that is set aside.
    """
    notes = Notes(targets.notes, targets.warnings)
    cure = f"Give the model's units, as in {option('model_units', 'mm,N')}"
    shapes, missing, masses = targets.shapes, targets.missing, targets.modal_mass
    errors = targets.shape_error
    turning = np.array([], bool)
    if targets.positions is not None:
        turning = np.isin(targets.positions[:, 1], (4, 5, 6))
    assumed = []

    if stated.length and shapes is not None and turning.any() and not turning.all():
        if model and model.length:
            factors = np.where(turning, model.length / stated.length, 1)[:, None]
            before, shapes = shapes, factors * shapes
            if errors is not None:  # They are shares of the length of their shape.
                lengths = [np.linalg.norm(np.nan_to_num(X), axis=0) for X in (before, shapes)]
                errors = errors * factors * lengths[0] / np.where(lengths[1], lengths[1], 1)
        elif math.isclose(stated.length, 1):
            assumed.append("rotations")
        else:
            missing = np.isnan(shapes) if missing is None else missing
            missing = missing | turning[:, None]
            notes.warn(
                f"The rotations in {origin} are not compared with the model's, because its unit "
                f"of length is {stated.length:g} m and the model's is not known. {cure}."
            )
    if stated.mass and masses is not None:
        if model and model.mass:
            masses = masses * stated.mass / model.mass
            if stated.length and model.length and len(turning) and turning.all():
                masses = masses * (stated.length / model.length) ** 2  # They are inertias.
        elif math.isclose(stated.mass, 1):
            assumed.append("modal masses")
        else:
            masses = None
            notes.append(
                f"The modal masses in {origin} were not used, because its unit of mass is "
                f"{stated.mass:g} kg and the model's is not known. {cure}."
            )
    if assumed:
        notes.append(
            f"The {' and '.join(assumed)} in {origin} are for SI units. {cure}, if they differ."
        )
    changed = replace(targets, shapes=shapes, missing=missing, shape_error=errors)
    return replace(changed, modal_mass=masses, **notes.fields())
