"""What a heading in a table of targets says: the quantity, its unit, and whose it is.

A heading can give a quantity if one of its terms names it, or its unit does, and no term names
something else, such as an error or a bandwidth. Any other word is taken for a remark.
"""

import re
from dataclasses import replace

from ..tables.headings import Heading, split_unit
from . import sensor_headings
from .terms import ARITHMETIC, NAMING, PER_SECOND, terms_of
from .units import HERTZ, KILOGRAMS

# The unit in "at 3000 rpm" is not the column's.
_CONDITION = re.compile(
    r"(?i)(?:(?<![^\W_])(?:at|bei|à|при)[ _]|[@=(] ?)\d[\d.,]*[ _]?(?:%|k?hz|rad/s|[1ur]/min)"
    r"|\d\d[ _]?rpm"
)
_ANYWHERE = {"test", "model", "prior", "plain", "condition", "mode", "foreign", "unitless"}
# For each quantity, the terms that are familiar beside those that name it.
_BESIDE = {
    "damping": {"ratio", "critical", "method", "material", "measure", "delta", "order"},
    "frequency": {"angular", "damped", "undamped", "critical", "order", "squared"},
    "mode": {"shape"},
}
_MEASURES = {
    "loss": "loss factor",
    "quality": "quality factor",
    "decrement": "logarithmic decrement",
}


def understand(text: str) -> Heading:
    """Read one heading."""
    words = _Words(text)
    if sensor := sensor_headings.understand(text, words.unit, words.rest):
        return sensor
    quantity = words.quantity()
    other = Heading(text, unit=words.unit, resembles=None if quantity == "shape" else quantity)
    if words.say("derived", "setting") or (words.say("delta") and not words.say("decrement")):
        return other
    if words.say("spread", "error"):
        return words.as_error(quantity) or sensor_headings.error_of_named(text) or other
    if quantity == "damping":
        # "Flow Q" is no quality factor.
        is_letter = words.terms.get("quality") == "q" and not words.say("damping")
        if is_letter and (words.unit or words.unfamiliar(quantity)):
            return other
        return words.as_damping()
    if quantity == "frequency":
        is_share = words.unit == "percent" or (words.say("ratio") and words.unit not in HERTZ)
        return other if is_share else words.as_frequency()
    if quantity == "modal mass":
        mass = words.as_modal_mass()
        return other if mass.unfamiliar else mass
    if quantity == "mode" and (mode := words.as_mode()):
        return mode
    if sensor_headings.looks_like_one(words.rest):
        return replace(other, resembles="shape")
    if not quantity and words.hint_at_damping():
        other = replace(other, resembles="damping")
    is_bare = not (quantity or words.unfamiliar(None) or words.say("foreign"))
    return replace(other, side=words.side if is_bare else None, unfamiliar=words.say("unknown"))


def understand_as(quantity: str, text: str) -> Heading:
    """Read a heading for its unit and its measure alone, since the user has named its quantity."""
    words = _Words(text)
    if quantity == "mode":
        return Heading(text, quantity)
    readers = {
        "frequency": words.as_frequency,
        "damping": words.as_damping,
        "modal mass": words.as_modal_mass,
    }
    heading = readers[quantity]()
    if heading.doubt:  # Its symbol no longer tells the unit.
        heading = replace(heading, implied=None, variant=None)
    return Heading(text, quantity, heading.unit, heading.implied, heading.variant)


class _Words:
    """One heading, cut into its unit and its terms."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.unit, self.rest = split_unit(_CONDITION.sub(" at some ", text[:200]))
        self.terms = terms_of(self.rest)
        self.side = None
        if self.say("test") != self.say("model", "prior"):
            self.side = "test" if self.say("test") else "model"
        self.per_second = bool(re.fullmatch(PER_SECOND, self.terms.get("foreign", "")))
        arithmetic = ARITHMETIC.search(self.rest)
        self.arithmetic = arithmetic[0] if arithmetic else None

    def say(self, *names: str) -> bool:
        return any(name in self.terms for name in names)

    def unfamiliar(self, quantity: str | None, *also: str) -> bool:
        """Whether there are words that are not known to go with this quantity."""
        own = NAMING.get(quantity or "", set()) | _BESIDE.get(quantity or "", set())
        return not self.terms.keys() <= _ANYWHERE | own | set(also)

    def quantity(self) -> str | None:
        """What the heading is about, whether or not the column gives it."""
        named = [quantity for quantity, names in NAMING.items() if self.say(*names)]
        if self.unit in HERTZ and "frequency" in named:
            return "frequency"
        if named[:2] == ["frequency", "mode"] and self.say("count") and not self.unit:
            return "frequency" if self.unfamiliar("frequency", "count") else "mode"
        if named and named[0] in ("damping", "frequency"):
            return named[0]
        # A speed is in rpm more often than a frequency is.
        if self.unit in HERTZ and self.unit != "rpm" and not self.say("measure", "method", "mass"):
            return "frequency"
        if self.terms.keys() - _ANYWHERE == {"critical"}:  # As in "D [%]" or "% critical".
            return "damping"
        return named[0] if named else None

    def hint_at_damping(self) -> bool:
        """Whether they tell only how damping is measured, as "h [%]" and "Decay rate [1/s]" do."""
        if self.say("logarithmic") or (self.say("measure") and self.per_second):
            return True
        return self.say("method", "ratio") and not self.unfamiliar("damping")

    def stated_unit(self) -> str | None:
        """The unit, also one that cannot be converted. A bracket with a quotient holds a unit."""
        quotient = re.search(r"[\[(]([^\])]*/ ?(?:s|sec|min|h|m))[\])]", self.rest)
        return self.terms.get("foreign") or self.unit or (quotient[1] if quotient else None)

    def as_frequency(self) -> Heading:
        variant = None
        if self.say("damped") or re.search(r"\b(?:f|w|ω|omega) ?d(?![^\W\d])", self.rest):
            variant = "damped"
        # Code_Aster's OMEGA2 is a square. With a unit, it is the second of several.
        ends_in_two = re.search(r"(?:(?:omega|ω)(?: ?[nd0])?|\bw ?[nd0])2\b", self.rest)
        if self.say("squared") or (ends_in_two and not self.unit):
            variant = "squared"
        is_angular = self.say("omega", "angular") or "rad" in self.terms.get("squared", "")
        has_pi = re.search(r"(?<![^\W\d])(?:pi|π)", self.rest)
        # 1/s is the unit of both kinds of frequency, so only the name can say that it is rad/s.
        unit = self.stated_unit()
        if self.per_second and is_angular and not (has_pi or self.unit):
            unit = "rad/s"
        second_unit = split_unit(self.rest)[0]
        doubt = self.arithmetic or self.terms.get("damping") or self.terms.get("zeta")
        by_unit_alone = self.terms and not self.say(*NAMING["frequency"])
        by_letter = self.say("f") and not self.unit and self.unfamiliar("frequency")
        return Heading(
            self.text,
            "frequency",
            unit,
            "rad/s" if is_angular and not has_pi else None,
            variant,
            self.side,
            second_unit if second_unit == "hz" else doubt,
            weak=bool(by_unit_alone or by_letter or self.say("aside")),
            unfamiliar=self.unfamiliar("frequency"),
        )

    def as_damping(self) -> Heading:
        variant = next((name for term, name in _MEASURES.items() if self.say(term)), None)
        if variant == "quality factor" and self.unit == "percent":  # Then "Q" is a remark.
            variant = None
        doubt = self.arithmetic or self.terms.get("measure") or self.terms.get("squared")
        if self.say("logarithmic") and not variant:
            doubt = self.terms["logarithmic"]
        if self.say("material") and not self.say("loss"):  # It may be ζ or 2ζ.
            doubt = self.terms["material"]
        # "Damping ratio from log decrement" names two measures.
        if variant and re.search(r"damping ratio|(?:damping|zeta|ζ) (?:from|by)\b", self.rest):
            doubt = doubt or (None if self.rest.startswith("log") else variant)
        return Heading(
            self.text,
            "damping",
            self.stated_unit(),
            "ratio" if variant or self.say("zeta", "ratio", "unitless") else None,
            variant,
            self.side,
            doubt,
            weak=self.say("aside") or (self.say("prior") and not self.say("model", "test")),
            unfamiliar=self.unfamiliar("damping"),
        )

    def as_modal_mass(self) -> Heading:
        """An effective mass, or a share of one, is another thing, so no remark is allowed."""
        bracket = re.search(r"[\[(]([^\])]*)[\])]$|[ /,](\w+)$", self.rest)
        unit = bracket and (bracket[1] or bracket[2])
        unit = unit if unit in KILOGRAMS else None
        rest = self.rest[: bracket.start()] if bracket and unit else self.rest
        is_plain = not self.unit and not _Words(rest).unfamiliar("modal mass")
        return Heading(self.text, "modal mass", unit, side=self.side, unfamiliar=not is_plain)

    def as_mode(self) -> Heading | None:
        """Without the word "mode", a remark makes it the number of something else."""
        unfamiliar = self.unfamiliar("mode", "frequency") or bool(re.search(r"\d", self.rest))
        if self.unit or self.say("trait") or (unfamiliar and not self.say("mode")):
            return None
        if not self.say("mode", "count"):
            # "Order" is often the order of an identified model, and "n" a number of waves.
            return None if self.side else Heading(self.text, "mode", weak=True)
        unfamiliar |= not self.say("mode") and len(self.terms) > 1  # As in "Run number".
        return Heading(self.text, "mode", side=self.side, unfamiliar=unfamiliar)

    def as_error(self, quantity: str | None) -> Heading | None:
        """A remark or a number, as in "95 %" or "2 sigma", may make it no standard deviation."""
        if quantity not in ("frequency", "shape") or not self.say(*NAMING[quantity]):
            return None
        if self.unfamiliar(quantity, "spread", "error") or re.search(r"\d", self.rest):
            return None
        if self.say("model", "prior"):
            return None
        unit, implied = self.terms.get("foreign", self.unit), "ratio" if self.say("error") else None
        return Heading(self.text, f"{quantity} error", unit, implied)
