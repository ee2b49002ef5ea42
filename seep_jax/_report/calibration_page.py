"""The report of a calibration: the values that fill `calibration.html`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._calibrate.result import Calibration, mode_table, statements, with_error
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
    return {
        "fit": fit,
        "paired": int((fit.mode > 0).sum()),
        "clearest": _clearest(fit),
        "off": np.nanmax(abs(plots.percent_off(fit)), axis=1),
        "rivals": [f"Other minimum, cost {other.cost:.2f}" for other in fit.alternatives],
        "parameters": _parameter_rows(fit),
        "frequency_errors": _in_percent(fit._test.frequency_error),
        "modes": mode_table(fit),
        "plots": {
            "parameters": plots.values(fit),
            "correlations": plots.correlations(fit) if len(fit.names) > 1 else None,
            "frequencies": plots.frequencies(fit),
            "sensitivities": plots.sensitivities(fit),
        },
        "shapes": _shapes(fit),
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
        for j, (each, text) in enumerate(zip(fit._parameters, statements(fit), strict=True))
    ]


def _clearest(fit: Calibration) -> tuple[str, str] | None:
    """The name and the value of the parameter that moved by the most standard deviations."""
    scores = abs(fit.values - fit.nominal.values) / fit.std
    j = scores.argmax()
    if not scores[j] > 2:
        return None
    return fit.names[j], statements(fit)[j] or " ± ".join(with_error(fit.values[j], fit.std[j]))


def _shapes(fit: Calibration) -> dict[str, Any] | None:
    if fit.sensor_misfit is None:
        return None
    weights = fit._test.weights
    return {
        "least_mac": np.nanmin(np.array([fit.nominal.mac, fit.mac]), axis=1),
        "errors": _in_percent(1 / weights[weights > 0]),
        "macs": plots.macs(fit),
        "sensor_misfit": plots.sensor_misfit(fit.sensor_misfit, fit._sensor_names),
        "readings": plots.shapes(fit),
    }


def _in_percent(errors: np.ndarray) -> str:
    ends = (f"{100 * error:.3g}" for error in (errors.min(), errors.max()))
    return f"{' to '.join(dict.fromkeys(ends))} %"
