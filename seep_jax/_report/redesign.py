"""A design as plain data: the content of `redesign.json`."""

from collections.abc import Mapping, Sequence

from .._redesign.result import Design, bound_reached
from .summary import Summary, heading, plain

FORMAT_VERSION = 1


def summarize(design: Design, inputs: Mapping[str, str], notes: Sequence[str]) -> Summary:
    """Everything that the report says in numbers. `notes` are the readers'."""
    return heading(FORMAT_VERSION, inputs) | {
        "unknowns": design._full.model.size,
        "clear": design.clear,
        "impossible": design.impossible,
        "held_by": design.held_by,
        "cost": design.cost,
        "parameters": [
            {
                "name": each.name,
                "value": design.values[j],
                "bounds": each.bounds,
                "at_bound": bound_reached(each, design.values[j]),
                "nominal": each.nominal,
                "unit": each.unit,
                "physical": plain(design.physical[j]),
            }
            for j, each in enumerate(design._full.parameters)
        ],
        "bands": [
            {
                "edges_hz": design.avoid_hz[b].tolist(),
                "modes_below": int(design.modes_below[b]),
                "cost_per_hz": plain(design.cost_per_hz[b]),
            }
            for b in range(len(design.avoid_hz))
        ],
        "nominal_hz": plain(design.nominal_hz),
        "frequency_hz": design.frequency_hz.tolist(),
        "notes": list(dict.fromkeys([*design.notes, *notes])),
        "warnings": design.warnings,
    }
