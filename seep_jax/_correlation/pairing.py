"""From measured modes to the arguments of `embed`: which mode each one is, and where it goes."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._errors import SeepError, require_choice
from .._model.labels import FROM_ZERO, as_labels, row_name
from .._model.pencil import Pencil
from .._modes.eigenspaces import ON_AXIS, SAME
from .._modes.modal import Modes, from_modal
from .._modes.model import Model, pencil_of, spectrum_of, suited
from .._spelling import option
from .._tables import format_table
from .measured import Targets
from .readings import Sensors
from .sensors import assign, correlate, locate, merged, turned

METHODS = ("auto", "number", "flexible", "mac")
MIN_MAC = 0.7
# Shapes are compared with the modes up to this multiple of the highest target, and a few more.
HEADROOM, SPARE, MAX_CANDIDATES = 1.5, 4, 400
# A model is seldom off by more than this share of a frequency. A wrong unit or mode often is.
FAR = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Pairing:
    """The model's mode and the aim for each target, in the order of the targets.

    Attributes:
        by: how they were paired: "number", "flexible" or "mac".
        mode: the model's mode numbers, from 1.
        change, aim: the eigenvalue that each mode has, and the one that it should get.
        mac: `mac[i, j]` compares the shape measured for target i with mode j + 1, or None.
        notes: sentences that say what was assumed, followed by the `warnings`.
        warnings: reasons to doubt the pairs: a frequency that moves by more than 25 %, a poor MAC,
            shapes that could not be used, or a warning about the targets or the model's list of
            modes. Usually empty.

    Example:
        >>> model = sj.Model(np.eye(2), None, np.diag([200.0, 900.0]))
        >>> targets = sj.Targets(np.array([2]), np.array([9.0]), np.array([np.nan]))
        >>> sj.pair_modes(model, targets).warnings[0][:52]
        'Mode 2 would move by +88 %, from 4.77465 Hz to 9 Hz.'
    """

    by: str
    mode: np.ndarray
    change: np.ndarray
    aim: np.ndarray
    mac: np.ndarray | None
    notes: tuple[str, ...]
    _pair: tuple[np.ndarray, np.ndarray] | None
    _sensors: Sensors | None
    _shapes: np.ndarray
    warnings: tuple[str, ...] = ()

    @property
    def arguments(self) -> dict[str, Any]:
        """For `embed(*model, **pairing.arguments)`, and likewise for `prepare`."""
        return {"change": self.mode, "aim": self.aim, "by": "mode", "pair": self._pair}

    def __repr__(self) -> str:
        rows = [
            (
                str(number),
                *(f"{abs(z[entry]) / (2 * np.pi):.7g}" for z in (self.change, self.aim)),
                "" if self.mac is None else f"{self.mac[entry, number - 1]:.3f}",
            )
            for entry, number in enumerate(self.mode)
        ]
        header = ("mode", "model [Hz]", "target [Hz]", "" if self.mac is None else "MAC")
        return "\n".join([format_table(header, rows), *map("warning: {}".format, self.warnings)])


def pair_modes(
    model: Model,
    targets: Targets,
    labels: ArrayLike | None = None,
    *,
    by: Literal["auto", "number", "flexible", "mac"] = "auto",
    min_mac: float = MIN_MAC,
    keep_damping: bool = False,
) -> Pairing:
    """Decide which mode of the model each target means, and turn the targets into eigenvalues.

    A target without a damping ratio keeps its mode's. Where a mode is repeated, a measured shape
    picks the direction that moves.

    Args:
        model: the model whose modes are to move.
        targets: from `read_targets`.
        labels: the node and DOF of each unknown, to find the sensors of measured shapes.
        by: "number" takes the targets' mode numbers as `modes` lists them. "flexible" does not
            count rigid-body motions, and takes targets without numbers for the lowest flexible
            modes. "mac" compares shapes. "auto" is "number" where the targets have numbers and
            nothing contradicts them, and "mac" where they have none.
        min_mac: the least MAC that counts as a match.
        keep_damping: ignore the targets' damping ratios.

    Returns:
        The pairs. Their `arguments` go to `embed`.

    Raises:
        SeepError: if a target fits no mode, or several.

    Example:
        >>> model = sj.Model(np.eye(2), None, np.diag([200.0, 900.0]))
        >>> targets = sj.Targets(np.array([2]), np.array([5.0]), np.array([np.nan]))
        >>> pairing = sj.pair_modes(model, targets)
        >>> sj.embed(*model, **pairing.arguments).updated.modes(2).frequency_hz.round(3)
        array([2.251, 5.   ])
    """
    require_choice("way to pair modes", by, METHODS)
    if not isinstance(model, Model):
        raise SeepError(f"model is a {type(model).__name__}. Pass seep_jax.Model(M, D, K).")
    if not 0 <= min_mac <= 1:
        raise SeepError(f"{option('min_mac')} is {min_mac!r}. Give a number from 0 to 1.")
    given, labels = labels, None if labels is None else as_labels(labels, model.size)
    usual = "mac" if targets.mode is None and targets.shapes is not None else "number"
    method = usual if by == "auto" else by
    sensors, notes = usable_sensors(model, targets, labels, required=method == "mac")
    warnings = list(targets.warnings)
    if sensors is None:  # Any note then says that shapes were measured, but could not be used.
        warnings, notes = warnings + notes, []
    if not np.array_equal(given, labels):  # type: ignore[arg-type]
        notes.append(f"The labels {FROM_ZERO}")
    if method == "mac" and sensors is not None:
        modes = _candidates(model, targets, 1)
        table = correlate(modes, sensors)
        columns, close_calls = assign(modes, table, targets.frequency_hz, min_mac)
        notes += close_calls
    else:
        columns = numbered(model, targets, skip_rigid=method == "flexible")
        modes = _candidates(model, targets if sensors else None, columns.max() + 1)
        if method == "flexible" and (soft := spectrum_of(model).rigid.verdict.soft):
            warnings.append(soft)  # The test may not have counted the modes of a suspension.
        if by == "auto":
            _refuse_miscounted(model, modes, targets, columns, has_shapes=sensors is not None)
        if by == "auto" and sensors is not None:
            _refuse_contradiction(correlate(modes, sensors), columns, min_mac)
    shapes, pair, agreement = modes.shapes, None, None
    warnings += [*modes.warnings, *_far_moves(modes, columns, targets)]
    if sensors is not None:
        shapes = turned(model, modes, columns, sensors)
        agreement = sensors.mac(shapes)
        warnings += _poor_matches(agreement, columns, min_mac)
        if not np.array_equal(shapes, modes.shapes):
            # `embed` hands out the vectors of a repeated eigenvalue in the order given.
            order = [*columns, *np.setdiff1d(np.arange(len(modes)), columns)]
            pair = shapes[:, order], modes.eigenvalues[order]
            notes.append("The directions within a repeated mode follow the measured shapes.")
    else:
        notes += _repeated(suited(model, len(modes)), modes, columns, labels)
    change, numbers = modes.eigenvalues[columns], columns + 1
    ratios = np.where(keep_damping, np.nan, targets.damping_ratio)
    aim = _aims(pencil_of(model), change, targets.frequency_hz, ratios)
    notes += _check_kinds(pencil_of(model), numbers, change, aim)
    return Pairing(
        by=method,
        mode=numbers,
        change=change,
        aim=aim,
        mac=agreement,
        notes=tuple(dict.fromkeys([*notes, *warnings])),
        warnings=tuple(dict.fromkeys(warnings)),
        _pair=pair,
        _sensors=sensors,
        _shapes=shapes[:, columns],
    )


def usable_sensors(
    model: Model, targets: Targets, labels: np.ndarray | None, required: bool
) -> tuple[Sensors | None, list[str]]:
    """Locate the sensors of the measured shapes.

    Unless those are `required`, shapes that cannot be used give None and a warning, not an error.
    Otherwise the sentences are notes.
    """
    if not required and targets.shapes is None:
        return None, []
    if not required and labels is None and targets.positions is not None:
        return None, ["The measured shapes were not used: the model has no node and DOF labels."]
    try:
        sensors = locate(targets, labels, model.size)
    except SeepError as error:
        if required:
            raise SeepError(f"The modes cannot be paired by MAC. {error}") from None
        return None, [f"The measured shapes were not used. {error}"]
    return sensors, list(sensors.notes)


def numbered(model: Model, targets: Targets, skip_rigid: bool) -> np.ndarray:
    """The column in `modes` that each target names."""
    if targets.mode is not None:
        numbers = np.asarray(targets.mode)
    elif skip_rigid:
        numbers = 1 + np.argsort(np.argsort(targets.frequency_hz, kind="stable"))
    else:
        raise SeepError(
            "The targets have no mode numbers. Add a column `mode` with the numbers that `seep "
            f"modes` lists, or give shapes and say {option('by', 'mac')}. If they are the lowest "
            f"flexible modes, none missing, say {option('by', 'flexible')}."
        )
    _require_modes(model, numbers)
    if skip_rigid:
        numbers = numbers + spectrum_of(model).count_rigid()
        _require_modes(model, numbers)
    return numbers - 1


def _require_modes(model: Model, numbers: np.ndarray) -> None:
    """Refuse a mode number that the model does not have."""
    spectrum_of(suited(model, int(numbers.max()))).numbered(numbers)


def _candidates(model: Model, targets: Targets | None, least: int) -> Modes:
    """At least this many modes, and all that the shapes of `targets` could belong to."""
    if targets is None:
        return model.modes(int(least))
    flexible = len(targets.frequency_hz) + SPARE
    count, top = int(max(least + 1, flexible)), HEADROOM * targets.frequency_hz.max()
    while len(modes := model.modes(count)) == count:
        high = modes.frequency_hz[-1] >= top or count >= MAX_CANDIDATES
        # The last eigenvalue may be a repeated one that is cut in two, so leave it out.
        whole = int((modes.frequency_hz < (1 - SAME) * modes.frequency_hz[-1]).sum())
        if high and whole >= least and np.count_nonzero(modes.eigenvalues[:whole]) >= flexible - 1:
            modes = replace(
                modes, eigenvalues=modes.eigenvalues[:whole], shapes=modes.shapes[:, :whole]
            )
            break
        count += max(count // 2, SPARE)
    return merged(suited(model, count), modes)


def _refuse_miscounted(
    model: Model, modes: Modes, targets: Targets, columns: np.ndarray, has_shapes: bool
) -> None:
    """A test of a free structure calls its first flexible mode 1, and the model calls it 7."""
    rigid = modes.eigenvalues[columns] == 0
    if not rigid.any():
        return
    count = spectrum_of(model).lowest(1)[0][0].copies
    first = model.modes(count + 1).frequency_hz[-1]
    suspect = np.flatnonzero(rigid & (targets.frequency_hz > first / 2))
    if first and len(suspect):
        # Counting the flexible modes goes wrong if the test missed one, and the shapes do not.
        if has_shapes:
            cure = f"To go by the measured shapes, say {option('by', 'mac')}"
        else:
            cure = f"If the targets count flexible modes only, say {option('by', 'flexible')}"
        raise SeepError(
            f"Mode {columns[suspect[0]] + 1} of the model is a rigid-body motion, but its target "
            f"of {targets.frequency_hz[suspect[0]]:.6g} Hz looks like a flexible mode: the first "
            f"is mode {count + 1}, at {first:.6g} Hz. {cure}. To move the rigid-body motion, say "
            f"{option('by', 'number')}."
        )


def _refuse_contradiction(table: np.ndarray, columns: np.ndarray, min_mac: float) -> None:
    for row, column in zip(table, columns, strict=True):
        if row[column] < min_mac <= row.max():
            raise SeepError(
                f"The target numbered {column + 1} has the shape of mode {row.argmax() + 1} of the "
                f"model (MAC {row.max():.2f}), not that of mode {column + 1} (MAC "
                f"{row[column]:.2f}). Say {option('by', 'mac')} to go by the shapes, or "
                f"{option('by', 'number')} to go by the numbers."
            )


def _far_moves(modes: Modes, columns: np.ndarray, targets: Targets) -> list[str]:
    pairs = zip(columns + 1, modes.frequency_hz[columns], targets.frequency_hz, strict=True)
    return [
        f"Mode {number} would move by {100 * (new / old - 1):+,.0f} %, from {old:.6g} Hz to "
        f"{new:.6g} Hz. Check that the target is meant for this mode, and check the units of the "
        "target and of the model."
        for number, old, new in pairs
        if old and abs(new / old - 1) > FAR
    ]


def _poor_matches(agreement: np.ndarray, columns: np.ndarray, min_mac: float) -> list[str]:
    return [
        f"Mode {column + 1} has a MAC of only {row[column]:.2f} with its measured shape."
        for row, column in zip(agreement, columns, strict=True)
        if row[column] < min_mac
    ]


def _repeated(
    model: Model, modes: Modes, columns: np.ndarray, labels: np.ndarray | None
) -> list[str]:
    """Say which direction moves where a repeated eigenvalue leaves a choice."""
    notes = []
    for column in columns:
        value, row = modes.eigenvalues[column], int(abs(modes.shapes[:, column]).argmax())
        near = spectrum_of(model).around(value).spaces
        copies = sum(
            space.copies for space in near if abs(space.value - value) <= SAME * abs(value)
        )
        if copies > 1:
            notes.append(
                f"Mode {column + 1} is one of {copies} with the same eigenvalue. The shape taken "
                f"is largest at {row_name(row, labels)}."
            )
    return notes


def _aims(
    pencil: Pencil, change: np.ndarray, frequency_hz: np.ndarray, ratios: np.ndarray
) -> np.ndarray:
    """Each target as an eigenvalue, on the ray of the old one where it has no damping ratio."""
    ray = np.where(change == 0, 1j, np.sign(change))
    if pencil.undamped or any(structure.eps == -1 for structure in pencil.structures):
        # These modes are undamped by their structure. Any real part is the eigensolver's noise.
        ray = np.where(abs(ray.real) <= ON_AXIS, 1j * np.sign(ray.imag), ray)
    given = from_modal(frequency_hz, np.nan_to_num(ratios))
    given = np.where(change.imag < 0, given.conj(), given)
    aim = np.where(np.isnan(ratios), 2 * np.pi * frequency_hz * ray, given)
    # Two real roots with one target become its conjugate pair.
    roots = np.flatnonzero(_is_root(change) & (aim.imag != 0))
    for entry in roots:
        twins = roots[aim[roots] == aim[entry]]
        if len(twins) > 1:
            aim[twins[1]] = aim[entry].conj()
    return aim


def _is_root(change: np.ndarray) -> np.ndarray:
    return (change.imag == 0) & (change != 0)


def _check_kinds(
    pencil: Pencil, numbers: np.ndarray, change: np.ndarray, aim: np.ndarray
) -> list[str]:
    """Refuse, in a table's terms, what the structure forbids. Mention what is unusual."""
    real, structures, notes = pencil.real, pencil.structures, []
    conservative = bool(structures) and all(
        structure.eps == -1 and (real or structure.conjugating) for structure in structures
    )
    for number, old, new, root in zip(numbers, change, aim, _is_root(change), strict=True):
        on_axis = abs(old.real) <= ON_AXIS * abs(old)
        if conservative and on_axis and new.real and -new.conj() not in aim:
            raise SeepError(
                f"The target for mode {number} has a damping ratio, but a {structures[0].name} "
                "model, such as a gyroscopic one, cannot give one mode damping and keep its "
                "structure. Leave the damping ratios out, or ignore them with "
                f"{option('keep_damping', True)}."
            )
        if root and real and not pencil.undamped and new.imag and new.conj() not in aim:
            raise SeepError(
                f"Mode {number} does not vibrate: it is the real root {old.real:.6g} rad/s of an "
                "overdamped motion. To move that root, leave its damping ratio out. To make the "
                "motion vibrate, give both of its roots the same target."
            )
        if old == 0:
            notes.append(f"Mode {number} is a rigid-body motion, which the update ties to ground.")
        elif root and not new.imag:
            notes.append(f"Mode {number} is a real root and stays one, with |λ| = 2π × its target.")
    return notes
