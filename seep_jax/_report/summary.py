"""An update as plain data: the content of `summary.json`, from which all text is made."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from .. import __version__
from .._errors import SeepError
from .._model.pencil import Pencil
from .._modes.modal import to_modal
from .._modes.model import pencil_of
from .agreement import Agreement, agreement_of, lost_shapes

if TYPE_CHECKING:
    from .._correlation.pairing import Pairing
    from .._embed.result import Embedding

FORMAT_VERSION = 1
Summary = dict[str, Any]
# What is given for each moved mode, as new over old.
RATIOS = ("modal_mass", "peak_height", "sensitivity")


def heading(format_version: int, inputs: Mapping[str, object]) -> Summary:
    """The entries with which the summary of every kind of result begins."""
    return {
        "format_version": format_version,
        "seep_jax_version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "inputs": {str(name): str(value) for name, value in inputs.items()},
    }


def plain(numbers: np.ndarray | None) -> Any:
    """Numbers for strict JSON, which has null in place of NaN and infinity."""
    return None if numbers is None else np.ma.masked_invalid(numbers).tolist()


def describe_eigenvalue(value: complex) -> Summary:
    """An eigenvalue as all JSON output gives it."""
    frequency, ratio = to_modal(value)
    return {
        "frequency_hz": float(frequency),
        "damping_ratio": float(ratio),
        "eigenvalue": [float(value.real) + 0.0, float(value.imag) + 0.0],  # no negative zero
    }


def summarize(
    result: "Embedding",
    pairing: "Pairing | None" = None,
    notes: Sequence[str] = (),
    inputs: Mapping[str, object] | None = None,
) -> Summary:
    """Everything that the report says in numbers. What does not apply is None."""
    if pairing is not None and not _belongs(pairing, result):
        raise SeepError("`pairing` has other aims than the result. Pass the one that made it.")
    pencil = pencil_of(result.original)
    with np.errstate(all="ignore"):
        relative = result.norms / [_norm(pencil, which) for which in range(3)]
    notes = [*notes, *(pairing.notes if pairing else ()), *_remarks(result, pairing), *result.notes]
    warnings = [*(pairing.warnings if pairing else ()), *result.warnings]
    agreement = agreement_of(result, pairing)
    if pairing and agreement:
        warnings += lost_shapes(result, pairing, agreement)
    return heading(FORMAT_VERSION, inputs or {}) | {
        "unknowns": pencil.size,
        "rank": result._L.shape[1],
        "structure": result.structure,
        "family": result.family,
        "constraint": result.constraint,
        "metric": result.metric,
        "paired_by": pairing and pairing.by,
        "modes": _modes(result, pairing, agreement),
        "correlation": _correlation(agreement),
        "sensors": _sensors(pairing),
        "shape_error": result.shape_error,
        "kept": [
            {**describe_eigenvalue(value), "drift": float(drift)}
            for value, drift in zip(result.kept, result.drift, strict=True)
        ],
        "norms": _by_name("MDK", result.norms),
        "relative_norms": _by_name("MDK", relative),
        "relative_change": _by_name("MDK", result.relative_change),
        "weighted_norm": result.value,
        "margins": _by_name("MK", result.margins),
        "change_range": _change_range(result),
        "total_mass": None if result.total_mass is None else _by_name("xyz", result.total_mass),
        "residuals": {"aimed": result.aimed_residual, "kept": result.kept_residual},
        "minimizer": {
            "parameters": len(result.params),
            "steps": len(result.history),
            "converged": result.converged,
            "proved": bool(result.proved),
        },
        "actuators": _actuators(result),
        "notes": list(dict.fromkeys([*notes, *warnings])),
        "warnings": list(dict.fromkeys(warnings)),
    }


def as_json(summary: Summary) -> str:
    """Strict JSON in ASCII, which every reader takes."""
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def _belongs(pairing: "Pairing", result: "Embedding") -> bool:
    return pairing.aim.shape == result.aim.shape and np.allclose(pairing.aim, result.aim, 1e-6, 0)


def _remarks(result: "Embedding", pairing: "Pairing | None") -> Iterator[str]:
    """What would puzzle someone who lists the modes of the updated model."""
    names = [f"entry {entry + 1}" for entry in range(len(result.aim))]
    names = names if pairing is None else [f"mode {number}" for number in pairing.mode]
    for old, new in result.swaps:
        yield f"The new shape of {names[new]} is nearer the old one of {names[old]} than its own."
    kept = abs(result.kept)
    for name, *ends in zip(names, abs(result.change), abs(result.aim), strict=True):
        passed = kept[(min(ends) * (1 + 1e-6) < kept) & (kept < max(ends) * (1 - 1e-6))]
        if len(passed):
            yield (
                f"{name.capitalize()} passes the mode at {passed[0] / (2 * np.pi):.6g} Hz, which "
                "stays, so the updated model numbers its modes in another order."
            )


def _modes(
    result: "Embedding", pairing: "Pairing | None", agreement: Agreement | None
) -> list[Summary]:
    modes = []
    for entry, (old, aim, new) in enumerate(
        zip(result.change, result.aim, result.achieved, strict=True)
    ):
        measured = None
        if agreement:
            before, after = (table[entry, entry] for table in agreement.mac)
            measured = None if np.isnan(after) else {"before": before, "after": after}
        modes.append(
            {
                "mode": pairing and int(pairing.mode[entry]),
                "old": describe_eigenvalue(old),
                "aimed": describe_eigenvalue(aim),
                "achieved": describe_eigenvalue(new),
                "error": float(abs(new - aim) / (abs(aim) or abs(old) or 1)),
                "mac": float(result.mac[entry, entry]),
                "measured_mac": measured,
                **{name: _entry(getattr(result, name), entry) for name in RATIOS},
            }
        )
    return modes


def _correlation(agreement: Agreement | None) -> Summary | None:
    if agreement is None:
        return None
    return {
        name: tables and {"before": plain(tables[0]), "after": plain(tables[1])}
        for name, tables in agreement._asdict().items()
    }


def _sensors(pairing: "Pairing | None") -> list[Summary] | None:
    """Where the sensors went, if a map gave coordinates for any of them."""
    sensors = pairing._sensors if pairing else None
    if sensors is None or sensors.layout is None or np.isnan(sensors.layout.distances).all():
        return None
    rows = zip(sensors.layout.positions.tolist(), plain(sensors.layout.distances), strict=True)
    return [
        {"name": name, "node": node, "dof": dof, "distance": distance}
        for name, ((node, dof), distance) in zip(sensors.names, rows, strict=True)
    ]


def _change_range(result: "Embedding") -> Summary | None:
    if result.change_range is None:
        return None
    return dict(zip("MK", plain(result.change_range), strict=True))


def _actuators(result: "Embedding") -> list[Summary] | None:
    if result.actuators is None:
        return None
    return [
        {
            "row": int(force.nonzero()[0][0]) if np.count_nonzero(force) == 1 else None,
            "velocity_gain": float(np.linalg.norm(velocity)),
            "displacement_gain": float(np.linalg.norm(displacement)),
        }
        for force, velocity, displacement in zip(result.actuators.T, *result.gains, strict=True)
    ]


def _entry(values: np.ndarray | None, index: int) -> float | None:
    return float(values[index]) if values is not None and math.isfinite(values[index]) else None


def _by_name(names: str, values: np.ndarray) -> dict[str, float | None]:
    return {name: _entry(values, index) for index, name in enumerate(names)}


def _norm(pencil: Pencil, which: int) -> float:
    """The Frobenius norm of M, D or K, which may hold an earlier update."""
    base = pencil.base[which]
    square = (sla.norm if sp.issparse(base) else np.linalg.norm)(base) ** 2
    if term := pencil.low_rank:
        left, right = term.left @ term.cores[which], term.right.conj().T
        square += np.vdot(left, 2 * (base @ right) + left @ (term.right @ right)).real
    return math.sqrt(max(square, 0))
