"""A fit of parameters as plain data: the content of `calibration.json`."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from .._calibrate.result import Calibration, Fit, statements
from .summary import Summary

FORMAT_VERSION = 1


def summarize(
    fit: Calibration,
    errors: tuple[float, float],
    inputs: Mapping[str, str],
    notes: Sequence[str],
) -> Summary:
    """Everything that the report says in numbers. `notes` are the readers'."""
    return {
        "format_version": FORMAT_VERSION,
        "seep_jax_version": version("seep-jax"),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "inputs": dict(inputs),
        "unknowns": fit._full.model.size,
        "frequency_error": errors[0],
        "shape_error": None if fit.mac is None else errors[1],
        "parameters": [
            {
                "name": each.name,
                "value": fit.values[j],
                "std": fit.std[j],
                "bounds": each.bounds,
                "prior": each.prior,
                "nominal": each.nominal,
                "unit": each.unit,
                "physical": _plain(fit.physical[j]),
                "physical_std": _plain(fit.physical_std[j]),
                "text": text,
            }
            for j, (each, text) in enumerate(zip(fit._parameters, statements(fit), strict=True))
        ],
        "correlation": _plain(fit.correlation),
        "explained": fit.explained,
        "measured_hz": fit._test.frequency_hz.tolist(),
        "sensitivity": sensitivity(fit).tolist(),
        "sensors": fit._sensor_names,
        "sensor_misfit": _plain(fit.sensor_misfit),
        "nominal": _describe(fit.nominal),
        "fitted": _describe(fit),
        "alternatives": [_describe(other) for other in fit.alternatives],
        "notes": list(dict.fromkeys([*fit.notes, *notes])),
        "warnings": fit.warnings,
    }


def sensitivity(fit: Calibration) -> np.ndarray:
    """The relative change of each paired frequency for a unit of each θ, shape (m, p)."""
    return fit._misfit.jacobian[: len(fit.mode)] * fit._test.frequency_error[:, None]


def _plain(numbers: np.ndarray | None) -> Any:
    """Numbers for strict JSON, which has null in place of NaN."""
    return None if numbers is None else np.ma.masked_invalid(numbers).tolist()


def _describe(fit: Fit) -> Summary:
    return {field.name: _plain(getattr(fit, field.name)) for field in fields(Fit)}
