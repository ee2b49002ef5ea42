"""The report of a calibration: the values that fill `calibration.html`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._calibrate.result import Calibration, Comparison, mode_table, statements, with_error
from . import calibration_plots as plots
from .calibration import summarize
from .summary import Summary
from .template import render_page


def page_of(
    fit: Calibration, title: str | None, inputs: Mapping[str, str], notes: Sequence[str]
) -> bytes:
    """The page that `write_report` writes."""
    # The page takes the errors from the test itself, and does not show these two.
    return render(fit, summarize(fit, (np.nan, np.nan), inputs, notes), None, title)


def render(fit: Calibration, summary: Summary, closing: Summary | None, title: str | None) -> bytes:
    """The page, in UTF-8. `closing` is the summary of the update that followed the fit."""
    given = {"title": title or "Calibration report", "summary": summary, "closing": closing}
    return render_page("calibration.html", lambda: given | _values(fit))


def _values(fit: Calibration) -> dict[str, Any]:
    tests = fit._comparisons
    with_shapes = [each for each in tests if each.sensor_names]
    frequency_errors = np.hstack([each.test.frequency_error for each in tests])
    return {
        "fit": fit,
        "paired": sum(int((each.fitted.mode > 0).sum()) for each in tests),
        "clearest": _clearest(fit),
        "off": np.nanmax(abs(np.hstack([plots.percent_off(each) for each in tests])), axis=1),
        "rivals": [f"Other minimum, cost {other.cost:.2f}" for other in fit.alternatives],
        "parameters": _parameter_rows(fit),
        "frequency_errors": _in_percent(frequency_errors),
        "shapes": _of_all_shapes(with_shapes) if with_shapes else None,
        "plots": {
            "parameters": plots.values(fit),
            "correlations": plots.correlations(fit) if len(fit.names) > 1 else None,
        },
        "tests": [_section(fit, each) for each in tests],
    }


def _parameter_rows(fit: Calibration) -> list[list[str]]:
    return [
        [
            text or each.name,
            *with_error(fit.values[j], fit.std[j]),
            "{:g} to {:g}".format(*each.bounds),
            f"{each.prior:g}" if each.prior else "–",
            *(with_error(other.values[j], fit.std[j])[0] for other in fit.alternatives),
        ]
        for j, (each, text) in enumerate(zip(fit._full.parameters, statements(fit), strict=True))
    ]


def _clearest(fit: Calibration) -> tuple[str, str] | None:
    """The name and the value of the parameter that moved by the most standard deviations."""
    scores = abs(fit.values - fit.nominal.values) / fit.std
    j = scores.argmax()
    if not scores[j] > 2:
        return None
    return fit.names[j], statements(fit)[j] or " ± ".join(with_error(fit.values[j], fit.std[j]))


def _of_all_shapes(tests: Sequence[Comparison]) -> dict[str, Any]:
    weights = np.hstack([each.test.weights.ravel() for each in tests])
    macs = np.hstack([np.array([each.nominal.mac, each.fitted.mac]) for each in tests])
    return {"least_mac": np.nanmin(macs, axis=1), "errors": _in_percent(1 / weights[weights > 0])}


def _section(fit: Calibration, comparison: Comparison) -> dict[str, Any]:
    """The table and the plots of one test."""
    section: dict[str, Any] = {
        "name": comparison.name,
        "modes": mode_table(comparison),
        "frequencies": plots.frequencies(comparison),
        "sensitivities": plots.sensitivities(fit, comparison),
        "shapes": None,
    }
    if (misfit := comparison.sensor_misfit) is not None:
        section["shapes"] = {
            "macs": plots.macs(comparison),
            "sensor_misfit": plots.sensor_misfit(misfit, comparison.sensor_names),
            "readings": plots.shapes(comparison),
        }
    return section


def _in_percent(errors: np.ndarray) -> str:
    ends = (f"{100 * error:.3g}" for error in (errors.min(), errors.max()))
    return f"{' to '.join(dict.fromkeys(ends))} %"
