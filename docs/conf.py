"""How Sphinx makes the site. The pages stay plain Markdown, and this file adds the rest.

It adds the navigation, the docstrings, the command's help, and formulas as MathML, which a browser
draws with no script and no network.
"""

import contextlib
import inspect
import io
import os
import re
from unittest import mock

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer

import seep_jax
from seep_jax._cli import arguments

NAVIGATION = {
    "Guides": "guides/update guides/shapes guides/faulty-part guides/redesign guides/downstream "
    "guides/rotor guides/jax",
    "Reference": "models modes shapes calibration parametric redesign general minimizing sweeps "
    "commands formats outputs exports paper api limits",
    "Method and figures": "method accuracy performance",
}

project = "seep-jax"
release = seep_jax.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "text"
smartquotes_action = "D"  # Dashes only, since a quoted value must survive being copied.

default_role = "py:obj"  # In a docstring, `name` is code, and a link if the name is public.
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # "M, D, K" stays one entry.
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False


def navigation():
    """The sidebar, as hidden tables of contents."""
    text = "\n```{toctree}\n:hidden:\nStart <self>\n```\n"
    for caption, pages in NAVIGATION.items():
        text += "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages.split()])
        text += "\n```\n"
    return text


def command_help():
    """What each subcommand prints for `--help-all`."""
    text = "\n## Every option\n"
    for name in arguments.COMMANDS:
        with (
            mock.patch.dict(os.environ, COLUMNS="88", NO_COLOR="1"),
            contextlib.redirect_stdout(io.StringIO()) as printed,
            contextlib.suppress(SystemExit),
        ):
            arguments.parse([name, "--help-all"])
        text += f"\n### `seep {name} --help-all`\n\n```text\n{printed.getvalue()}```\n"
    return text


def docstrings(paragraph):
    """The autodoc directives for a paragraph that holds only public names."""
    text = "```{eval-rst}\n.. currentmodule:: seep_jax\n"
    for name in re.findall(r"\w+", paragraph[0]):
        value = getattr(seep_jax, name)
        if inspect.ismodule(value):
            text += f"\n.. automodule:: {value.__name__}\n   :members:\n"
        elif inspect.isclass(value):
            text += f"\n.. autoclass:: {name}\n   :members:\n"
        else:
            text += f"\n.. autofunction:: {name}\n"
    return text + "```\n"


def complete_page(app, page, source):
    if page == "index":
        source[0] += navigation()
    elif page == "commands":
        source[0] += command_help()
    elif page == "api":
        source[0] = re.sub(r"(?<=\n\n)(`\w+`,?\s)+(?=\n|\Z)", docstrings, source[0])


def as_written(app, kind, name, value, options, lines):
    """Show a docstring as it reads: |λ| and X* are no markup, and a display keeps its layout."""
    markup_or_sign = re.compile(r"`[^`]*`|(?<!\S)\*\w[\w -]*\*(?!\w)|^\s*\*+\w+:|([|*])", re.M)
    paragraphs, in_section = [], False
    for text in "\n".join(lines).split("\n\n"):
        if not text.startswith(" "):
            in_section = bool(re.match(r"\w+:\n", text))
        if text.startswith(" ") and not in_section:
            text = f"::\n\n{text}"
        elif ">>>" not in text:
            text = markup_or_sign.sub(lambda match: "\\" + match[1] if match[1] else match[0], text)
        paragraphs.append(text)
    lines[:] = "\n\n".join(paragraphs).split("\n")


def list_statuses(app, kind, name, value, options, lines):
    if value is seep_jax.Status or value is seep_jax.paper.Status:
        lines += ["", *(f"- `{each.name}` ({each.value}): {each.message}" for each in value), ""]


def hide_private_fields(app, kind, name, value, options, signature, returned):
    """A result is made by the library, so its constructor is no part of the reference."""
    if kind == "class" and re.search(r"[( ]_\w", signature or ""):
        return "", None


def formula(display):
    def visit(writer, node):
        markup = convert(node.astext(), display=display)
        if unknown := re.search(r">(\\[A-Za-z]+)<", markup):
            raise ValueError(f"{unknown[1]} cannot be drawn, in the formula {node.astext()}")
        if display == "block":
            markup = f'<div class="math-wrapper">{markup}</div>'
        writer.body.append(markup)
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", list_statuses, priority=0)
    app.connect("autodoc-process-docstring", as_written, priority=1)  # before Napoleon's markup
    app.connect("autodoc-process-signature", hide_private_fields)
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", formula("inline"), formula("block"))
