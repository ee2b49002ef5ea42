"""A fit of parameters as plain data: the content of `calibration.json`."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._calibrate.result import Calibration, Comparison, Fit, statements
from .summary import Summary, heading, plain

FORMAT_VERSION = 1


def summarize(
    fit: Calibration,
    errors: tuple[float, float],
    inputs: Mapping[str, str],
    notes: Sequence[str],
) -> Summary:
    """Everything that the report says in numbers. `notes` are the readers'."""
    first, *further = fit._comparisons
    summary = heading(FORMAT_VERSION, inputs) | {
        "unknowns": fit._full.model.size,
        "frequency_error": errors[0],
        "shape_error": errors[1] if any(each.sensor_names for each in fit._comparisons) else None,
        "parameters": [
            {
                "name": each.name,
                "value": fit.values[j],
                "std": fit.std[j],
                "bounds": each.bounds,
                "prior": each.prior,
                "nominal": each.nominal,
                "unit": each.unit,
                "physical": plain(fit.physical[j]),
                "physical_std": plain(fit.physical_std[j]),
                "text": text,
            }
            for j, (each, text) in enumerate(
                zip(fit._full.parameters, statements(fit), strict=True)
            )
        ],
        "correlation": plain(fit.correlation),
        "explained": fit.explained,
        **_measured(first),
        "nominal": _describe(fit.nominal),
        "fitted": _describe(fit),
        "alternatives": [_describe(other) for other in fit.alternatives],
        "notes": list(dict.fromkeys([*fit.notes, *notes])),
        "warnings": fit.warnings,
    }
    if further:
        summary["configurations"] = [
            {
                "name": each.name,
                **_measured(each),
                "nominal": _describe(each.nominal),
                "fitted": _describe(each.fitted),
            }
            for each in further
        ]
    return summary


def _measured(comparison: Comparison) -> Summary:
    return {
        "measured_hz": comparison.test.frequency_hz.tolist(),
        "sensitivity": sensitivity(comparison).tolist(),
        "sensors": list(comparison.sensor_names),
        "sensor_misfit": plain(comparison.sensor_misfit),
    }


def sensitivity(comparison: Comparison) -> np.ndarray:
    """The relative change of each paired frequency for a unit of each θ, shape (m, p)."""
    errors = comparison.test.frequency_error
    return comparison.misfit.jacobian[: len(errors)] * errors[:, None]


def _describe(fit: Fit) -> Summary:
    names = "values", "cost", "mode", "frequency_hz", "mac"
    return {name: plain(getattr(fit, name)) for name in names}
