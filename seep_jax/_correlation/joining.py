"""Joining the targets of several files, each of which has some of the modes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import SeepError
from .measured import Targets, readings_of


def joined(files: Mapping[str, Targets]) -> Targets:
    """All the modes of these files, in their order. A sensor that a file lacks is missing in it."""
    parts = list(files.values())
    if len(parts) == 1:
        return parts[0]
    _refuse_overlap(files)
    fields: dict[str, Any] = {
        name: _along_modes(parts, name)
        for name in ("mode", "frequency_hz", "damping_ratio", "frequency_error", "modal_mass")
    }
    for name in ("notes", "warnings"):
        fields[name] = tuple(dict.fromkeys(text for part in parts for text in getattr(part, name)))
    return Targets(**fields, **_shapes(files))


def _refuse_overlap(files: Mapping[str, Targets]) -> None:
    """Only mode numbers can show that no mode stands in two files, as after a repeated test."""
    seen: dict[int, str] = {}
    for origin, part in files.items():
        if part.mode is None:
            raise SeepError(
                f"{origin} does not number its modes, so it may repeat those of another file of "
                "targets. Number the modes, or put them all in one file."
            )
        for number in part.mode.tolist():
            if seen.setdefault(number, origin) != origin:
                raise SeepError(
                    f"Both {seen[number]} and {origin} have a target for mode {number}. Give each "
                    "mode in one file only, with all its sensors."
                )


def _along_modes(parts: list[Targets], name: str) -> np.ndarray | None:
    """A field with one entry for each mode. It is NaN for the files that lack it."""
    given = [getattr(part, name) for part in parts]
    if all(values is None for values in given):
        return None
    return np.concatenate(
        [
            np.full(len(part.frequency_hz), np.nan) if values is None else values
            for part, values in zip(parts, given, strict=True)
        ]
    )


def _shapes(files: Mapping[str, Targets]) -> dict[str, Any]:
    """The fields that describe shapes, over the sensors of all files."""
    keys = {origin: _keys(part) for origin, part in files.items() if part.shapes is not None}
    if not keys:
        return {}
    forms = {tuple(entry is None for entry in each[0]) for each in keys.values()}
    if len(forms) > 1 or all(*forms):
        raise SeepError(
            f"The shapes in {' and '.join(keys)} do not name their sensors in one way, so they "
            "cannot be joined. Put all modes in one file."
        )
    sensors = list(dict.fromkeys(key for each in keys.values() for key in each))
    row_of = {key: row for row, key in enumerate(sensors)}
    shapes, errors = [], []
    for origin, part in files.items():
        readings, error = np.full((2, len(sensors), len(part.frequency_hz)), np.nan)
        if part.shapes is not None:
            rows = [row_of[key] for key in keys[origin]]
            readings = readings.astype(np.result_type(part.shapes, float))
            readings[rows] = readings_of(part)
            if part.shape_error is not None:
                error[rows] = part.shape_error
        shapes.append(readings)
        errors.append(error)
    names, positions, directions = zip(*sensors, strict=True)
    return {
        "shapes": np.hstack(shapes),
        "missing": np.isnan(np.hstack(shapes)),
        "shape_error": None if np.isnan(np.hstack(errors)).all() else np.hstack(errors),
        "names": None if names[0] is None else names,
        "positions": None if positions[0] is None else np.array(positions),
        "directions": None if directions[0] is None else np.array(directions),
    }


def _keys(part: Targets) -> list[tuple[Any, ...]]:
    """For each sensor its name, its position and its direction, each of which may be None."""
    unknown = [None] * len(readings_of(part))
    positions = unknown if part.positions is None else map(tuple, part.positions)
    directions = unknown if part.directions is None else map(tuple, part.directions)
    return list(zip(part.names or unknown, positions, directions, strict=True))
