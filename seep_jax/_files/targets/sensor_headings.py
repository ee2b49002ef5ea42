"""The headings of a sensor's readings, and of their errors: by node and direction, or by name."""

import re

from ..tables.headings import Heading, split_unit
from .terms import SPREAD

_ERROR = rf"(?:error|{SPREAD})"
_PLACED = re.compile(
    rf"(?P<prefix>(?:(?:mode ?shape|shape|node|dof|{_ERROR})[ :]*)+)?"
    r"(?:(?:phi|φ|point|pt|n|p)[ :]*)?(?P<node>-?\d{1,12})"
    r"(?P<direction>(?(prefix)[ .,:]+-?(?P<dof>\d{1,2})|(?!))"
    r"|[ .,:/]*[+-]? ?(?:(?P<rotation>u?r|rot|dr)|[utd])?"
    r"(?P<axis>[xyz]|(?<=[urt])[123])[+-]?)"
    rf"(?: {_ERROR})?(?: ?[\[(](?P<unit>[^\])]*)[\])])?"
)
_NAMED = re.compile(
    rf"(?i)shape[ _:]+(?P<before>{_ERROR}[ _:]+)?(?P<name>.+?)(?P<after>[ _]+{_ERROR})?"
    r"(?: ?[\[(](?P<unit>[^\])]*)[\])]| %)?"
)
_NAMED_ERROR = re.compile(rf"(?i){_ERROR}[ _:]+(?P<name>.+?)(?: ?[\[(][^\])]*[\])]| %)?")
# After "shape", these are no sensor's name.
_NO_NAME = re.compile(
    rf"(?i)(?:{_ERROR}|no|nr|number|index|id|order|type|mac|freq[a-z]*|damp[a-z]*)(?![^\W_])"
    r"|[#\[(]"
)
# A bracket holds the unit of the readings, unless the column has only a part of each.
_PART = re.compile(r"(?i)deg|°|phase|ang|mag|amp|abs|\b(?:re|im)(?:al|ag\w*)?\b")
_LIKE_ONE = re.compile(
    r"^(?:(?:shape|phi|φ).*\d|[ur](?:[xyz]|[123]\b)\W*\d"
    r"|(?:sensor|ch|channel|acc\w*|node|point|dof|pt)?\W*\d+[ .,:+-]*[ur]?[xyz]\b)"
)


def understand(text: str, unit: str | None, rest: str) -> Heading | None:
    """The heading, if it is a sensor's. `unit` and `rest` are as `split_unit` gives them."""
    placed, named = _PLACED.fullmatch(rest), _NAMED.fullmatch(text[:200].strip())
    found = placed or named
    if found is None or _PART.search(found["unit"] or ""):
        return None
    unit = unit or (found["unit"] or "").strip(" 1-").lower() or None
    if placed:
        return _placed(text, unit, placed)
    if _NO_NAME.match(found["name"]):
        return None
    quantity = "shape error" if found["before"] or found["after"] else "shape"
    return Heading(text, quantity, unit, position=found["name"])


def error_of_named(text: str) -> Heading | None:
    """A heading such as "error A1". It is used only if the table has a sensor of that name."""
    found = _NAMED_ERROR.fullmatch(text[:200].strip())
    if found is None or re.search("(?i)damp|freq", text):
        return None
    return Heading(text, "shape error", split_unit(text)[0], position=found["name"])


def looks_like_one(rest: str) -> bool:
    """Whether a heading is meant for a sensor, though it does not say where that is."""
    return bool(_LIKE_ONE.search(rest))


def _placed(text: str, unit: str | None, found: re.Match[str]) -> Heading:
    """A minus sign turns the sensor round. Nastran's T3 and Abaqus's U3 are z."""
    dof = found["dof"] or "xyz123".index(found["axis"]) % 3 + (4 if found["rotation"] else 1)
    return Heading(
        text,
        "shape error" if re.search(_ERROR, found[0]) else "shape",
        unit,
        variant="turned" if "-" in found["direction"] else None,
        # In a rotor's table, "1X" and "2X" are harmonics of the speed.
        weak=bool(re.match(r"\d+ ?x(?![+-])", found[0])),
        position=(int(found["node"]), int(dof)),
    )
