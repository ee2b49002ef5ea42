"""Filling a Jinja2 template, to give one HTML file that needs nothing else and runs no script.

A page extends `layout.html`, and takes its figures, cards and tables from the macros of
`parts.html`. All text is escaped, and a name that the page was not given is an error. The functions
of `wording` can be called as `wording.counted(3, "mode")`.
"""

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from . import wording

# The inputs whose file names stand under the heading.
_SOURCES = ("model", "mass", "stiffness", "targets", "parameters")


def render_page(name: str, values: Callable[[], Mapping[str, Any]]) -> bytes:
    """Fill the template of this name, and return the page in UTF-8.

    Args:
        values: gives the template's variables. It is called under Matplotlib's default style, so
            that the plots look the same whoever makes them. `layout.html` needs a `title`, and a
            `summary` with "seep_jax_version", "created", "inputs" and "warnings".
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["wording"] = wording
    environment.filters |= {"image_url": _image_url, "sources": _sources}
    # The plots keep their text as text, so the browser draws it, in whichever font has the letters.
    # That Matplotlib's own font lacks them, as it does Chinese ones, then does no harm.
    with matplotlib.style.context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        page = environment.get_template(name).render(values())
    return page.encode("utf-8", "replace")  # File names can be any bytes.


def _image_url(plot: Figure) -> str:
    """A plot as the source of an image, in which it shares no ids or styles with another plot."""
    if engine := plot.get_layout_engine():  # Left to `savefig`, it would draw everything twice.
        engine.execute(plot)
        plot.set_layout_engine(None)
    buffer = io.BytesIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    plot.savefig(buffer, format="svg", metadata=blank, dpi=200)  # Dense dots are kept as pixels.
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _sources(inputs: Mapping[str, str]) -> list[str]:
    """The names of the main files that were read, without their folders."""
    return [Path(inputs[name]).name for name in _SOURCES if name in inputs]
