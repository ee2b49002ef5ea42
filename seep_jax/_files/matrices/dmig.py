"""Nastran DMIG cards, from a punch file or a whole deck.

In the groups of `bulk_data`, a column is `NAME GJ CJ -` and then `G C A B` for each entry. A header
is `NAME 0 IFO TIN`, then `TOUT POLAR - NCOL`.
"""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._errors import SeepError
from ..._spelling import option
from ..text import numerals
from ..text.numerals import SPACE
from ..text.source import excerpt
from .bulk_data import Deck, Groups
from .stored import Stored, Symmetry, Variable, checked_labels, labelled_entries

CARD = re.compile(rb"^ {0,3}DMIG[ \t*,]", re.IGNORECASE | re.MULTILINE)

_ZERO, _ONE = r"[0.]+([ED+-]+\d+)?", r"1(\.0*)?([ED+-]+0+)?"
_NOT_ZERO, _NOT_ONE = (rf" (?!{value}(?: {_ZERO})?$)" for value in (_ZERO, _ONE))
# Which matrices these act on depends on the solver and the case control, so they get only a note.
_CHANGES = {
    rf"PARAM\*? CK[123]{_NOT_ONE}|K2(GG|PP) ?=.*\*": ("stiffness", "2*KAAX"),
    rf"PARAM\*? CB[12]{_NOT_ONE}|B2(GG|PP) ?=.*\*": ("damping", "2*BAAX"),
    rf"PARAM\*? (CM[12]|WTMASS){_NOT_ONE}|M2(GG|PP) ?=.*\*": ("mass", "0.00259*MAAX"),
    rf"PARAM\*? G{_NOT_ZERO}": ("stiffness", "KAAX+0.02j*KAAX"),
    rf"PARAM\*? ALPHA[12]{_NOT_ZERO}": ("damping", "0.1*MAAX+1e-5*KAAX"),
}


def variables(origin: str, data: bytes) -> dict[str, Variable]:
    """The matrices of a text in which `CARD` occurs. Other cards are skipped."""
    deck = Deck(origin, data)
    groups = deck.cards(b"DMIG")
    notes = (*groups.notes, *_unheeded(deck))
    cards = np.flatnonzero(groups.opens_card)
    names = groups.words(cards, 0)
    is_header = groups.numbers(cards, 1) == 0
    card_of = np.cumsum(groups.opens_card) - 1
    filled = (groups.fields != SPACE).any(axis=(1, 2)) & ~groups.opens_card
    hollow = ~is_header & (np.bincount(card_of[filled], minlength=len(cards)) == 0)
    orphan = ~np.isin(names, names[is_header])
    for wrong, fault in ((orphan, "has no header card"), (hollow, "has no entries")):
        if wrong.any():
            first = int(wrong.argmax())
            raise SeepError(
                f"{groups.locator(cards)(first)}: this column of DMIG '{excerpt(names[first])}' "
                f"{fault}. The file is cut off or damaged: export it again."
            )

    def load(card: np.integer) -> Stored:
        terms = np.flatnonzero(filled & ((names == names[card]) & ~is_header)[card_of])
        header = np.flatnonzero(card_of == card)
        stored = _matrix(
            f"{origin}:{excerpt(names[card])}", groups, header, terms, cards[card_of[terms]]
        )
        stored.notes = notes
        if (groups.line[terms] > deck.data.count(b"\n")).any():
            stored.notes += numerals.check_last_line(origin, deck.data)
        return stored

    found = {}
    for card, form in zip(
        np.flatnonzero(is_header), groups.numbers(cards[is_header], 2), strict=True
    ):
        if (name := excerpt(names[card])) in found:
            raise SeepError(
                f"{origin}, line {groups.line[cards[card]]}: DMIG {name} is defined a second "
                "time. Keep one of the two, or rename one."
            )
        # The size is known only once the labels are counted; what matters here is squareness.
        found[name] = Variable((-1, -1) if form in (1, 6) else (), partial(load, card))
    return found


def _matrix(
    origin: str, groups: Groups, header: np.ndarray, terms: np.ndarray, columns: np.ndarray
) -> Stored:
    """One matrix, from the groups of its header, of its entries, and that name their columns."""
    (form,), (kind,) = groups.numbers(header[:1], 2), groups.numbers(header[:1], 3)
    if form not in (1, 6):
        raise SeepError(
            f"{origin}, line {groups.line[header[0]]}: the form is {form:g}, not 1 (square) or 6 "
            "(symmetric). Name a square matrix."
        )
    locate = groups.locator(terms)
    values, second = groups.numbers(terms, 2), groups.numbers(terms, 3)
    if np.isnan(values).any():
        raise SeepError(
            f"{locate(int(np.isnan(values).argmax()))}: an entry has no value. The file is cut "
            "off or its fields are out of their columns: export it again."
        )
    second = np.nan_to_num(second)
    if kind in (3, 4):
        polar = (groups.numbers(header[1:2], 1) > 0).any()
        values = values * np.exp(1j * np.radians(second)) if polar else values + 1j * second
    elif second.any():
        raise SeepError(
            f"{locate(int((second != 0).argmax()))}: an entry of a real matrix has a second "
            "value. Put the fields in their columns, or set TIN to 3 or 4 if it is complex."
        )
    heads, which = np.unique(columns, return_inverse=True)
    entries, labels = labelled_entries(
        _labels(groups, terms, 0), _labels(groups, heads, 1)[which], values
    )
    symmetry: Symmetry | None = "symmetric" if form == 6 else None
    return Stored(origin, entries, symmetry, labels=labels, counted=False, locate=locate)


def _labels(groups: Groups, chosen: np.ndarray, field: int) -> np.ndarray:
    components = np.nan_to_num(groups.numbers(chosen, field + 1))  # Blank for a scalar point.
    return checked_labels(np.c_[groups.numbers(chosen, field), components], groups.locator(chosen))


def _unheeded(deck: Deck) -> Iterator[str]:
    """Say what else in the deck would change the matrices in Nastran."""
    if len(includes := deck.starting(b"INCLUDE")):
        others = f", nor were {len(includes) - 1:,} more like it" if len(includes) > 1 else ""
        yield (
            f"{deck.place(includes[0])} was not followed{others}. Paste in any DMIG cards that "
            "are included."
        )
    for index in deck.starting(b"PARAM", b"K2", b"M2", b"B2"):
        text = re.sub(r"[\s,]+", " ", deck.text(index)[:72].decode("latin-1").upper()).strip()
        for pattern, example in _CHANGES.items():
            if re.match(pattern, text):
                yield (
                    f"{deck.place(index)} was not applied. If it is meant for these matrices, "
                    f"give its factor as in {option(*example)}."
                )
