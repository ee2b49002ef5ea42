"""Numbers for new nodes and elements that a CalculiX deck does not use.

The labels do not show them: supported nodes have no rows. CalculiX silently moves a node that is
defined twice, and its memory grows with the highest number, so very high ones are no way out.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._errors import SeepError
from ..._spelling import option
from ..text import source
from .calculix import FORMAT

_INCLUDE = re.compile(rb"(?im)^[ \t]*\*INCLUDE *, *INPUT *= *\"?([^\"\n,]*).*")
_BLOCK = re.compile(rb"(?m)^[ \t]*\*(NODE|ELEMENT)[ \t]*(,.*)?$((?:\n(?![ \t]*\*[^*]).*)*+)")
_NUMBER = re.compile(rb"(?m)^[ \t]*(\d+)")
_FIELD, _COMMENT = re.compile(rb"\d+"), re.compile(rb"\*\*.*")
_TYPE = re.compile(rb"TYPE *= *(\w+)")
_MAKES_NODES = re.compile(rb"C3D8I|\*RIGID *BODY|\*COUPLING")
_EXPANDED = re.compile(rb"CPS|CPE|CAX|M3D|S\d|B\d|T\dD")


@dataclass(frozen=True)
class Deck:
    """What an export must know of a deck.

    Attributes:
        last_number: the highest of its nodes and elements.
        inner_nodes: how many nodes CalculiX adds inside C3D8I elements. They are its last.
        makes_nodes: whether CalculiX adds nodes of its own, which it numbers after `last_node`.
    """

    last_node: int
    last_number: int
    inner_nodes: int
    makes_nodes: bool

    @classmethod
    def read(cls, path: Path) -> "Deck":
        text = _with_includes(path, path.parent).upper()
        last, kinds, inner_nodes = {b"NODE": 0, b"ELEMENT": 0}, set(), 0
        for keyword, parameters, lines in _BLOCK.findall(text):
            last[keyword] = max([last[keyword], *map(int, _NUMBER.findall(lines))])
            kinds |= set(_TYPE.findall(parameters))
            if b"C3D8I" in _TYPE.findall(parameters):
                # An element is its number and eight nodes, on any number of lines, and gets three.
                inner_nodes += 3 * (len(_FIELD.findall(_COMMENT.sub(b"", lines))) // 9)
        if expanded := sorted(filter(_EXPANDED.match, kinds)):
            raise SeepError(
                f"The update cannot be exported as CalculiX input: {path} has "
                f"{source.excerpt(expanded[0])} elements. CalculiX expands all but solids into "
                "nodes that a deck cannot name. Mesh the part with solid elements."
            )
        if not last[b"NODE"]:
            raise SeepError(
                f"{path} defines no nodes. Give the model's CalculiX deck with {option('deck')}."
            )
        return cls(last[b"NODE"], max(last.values()), inner_nodes, bool(_MAKES_NODES.search(text)))

    def check(self, labels: np.ndarray, changes_mass: bool) -> None:
        """Refuse another model's deck, and nodes that the export could not name."""
        if labels[:, 0].max() > self.last_node and not self.makes_nodes:
            raise SeepError(
                f"The matrices have node {labels[:, 0].max()}, but the nodes of the CalculiX deck "
                f"end at {self.last_node}. Give the deck that they came from with "
                f"{option('deck')}."
            )
        if self.inner_nodes and changes_mass:
            raise SeepError(
                "The update cannot be exported as CalculiX input: it changes the mass of the inner "
                "nodes of the deck's C3D8I elements, which a deck cannot name. "
                f"Update with {option('keep_mass', True)}."
            )

    def made(self, labels: np.ndarray) -> np.ndarray:
        """The mask of the rows whose nodes CalculiX makes itself."""
        return labels[:, 0] > self.last_node

    def inner(self, labels: np.ndarray) -> np.ndarray:
        """The mask of the rows that are inside C3D8I elements."""
        return self.made(labels) & (labels[:, 0] > labels[:, 0].max() - self.inner_nodes)

    def renumbered(self, labels: np.ndarray, last_new_node: int) -> np.ndarray:
        """The labels once the deck has the new nodes."""
        return labels + np.outer(self.made(labels), [last_new_node - self.last_node, 0])


def first_free(deck: Deck | None, labels: np.ndarray) -> int:
    """A round number above the deck's, or above those that a deck with these labels may have."""
    nodes = np.unique(labels[:, 0])
    # A mesh of tetrahedra has about six elements for each node.
    last = deck.last_number if deck else int(nodes[-1]) + 10 * len(nodes) + 100_000
    step = 10 ** max(3, len(str(last)) - 2)
    return (last // step + 2) * step + 1


def _with_includes(path: Path, home: Path, open_files: tuple[Path, ...] = ()) -> bytes:
    """The text of a deck, without an earlier export. CalculiX includes from where it runs."""

    def included(line: re.Match[bytes]) -> bytes:
        name = Path(line[1].strip().decode(errors="replace"))
        if name.name in FORMAT.files:
            return b""
        found = next((file for file in (home / name, name) if file.is_file()), None)
        if found is None or found in open_files:
            raise SeepError(
                f"{path} includes '{source.excerpt(str(name))}', which is missing or includes "
                f"itself. Give a whole deck with {option('deck')}, or instead a number above all "
                f"its nodes and elements with {option('first_id')}."
            )
        return _with_includes(found, home, (*open_files, found)) if found.stat().st_size else b""

    return _INCLUDE.sub(included, source.read_text(path, None))
