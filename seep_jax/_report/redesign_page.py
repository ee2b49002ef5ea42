"""The report of a redesign: the values that fill `redesign.html`."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._redesign import result
from .._redesign.result import Design
from . import redesign_plots as plots
from .redesign import summarize
from .summary import Summary
from .template import render_page


def page_of(
    design: Design, title: str | None, inputs: Mapping[str, str], notes: Sequence[str]
) -> bytes:
    """The page that `write_report` writes."""
    return render(design, summarize(design, inputs, notes), title)


def render(design: Design, summary: Summary, title: str | None) -> bytes:
    """The page, in UTF-8."""
    given = {"title": title or "Redesign report", "summary": summary}
    return render_page("redesign.html", lambda: given | _values(design))


def _values(design: Design) -> dict[str, Any]:
    return {
        "design": design,
        "inside": result.before_and_after(design)[1].sum(axis=1),
        "largest": int(abs(design.values).argmax()),
        "parameters": result.parameter_table(design),
        "modes": result.mode_table(design),
        "bands": result.band_table(design),
        "plots": {"frequencies": plots.frequencies(design), "parameters": plots.values(design)},
    }
