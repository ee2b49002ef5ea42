"""An update for another program: choose the form, write it, and read it back."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._core.lowrank import MAX_DENSE_SIZE
from ..._embed.result import Embedding
from ..._errors import ConvergenceError, SeepError, require_choice
from ..._model.labels import as_labels
from ..._model.pencil import LowRank, Pencil
from ..._modes.model import pencil_of
from ..._spelling import option
from .. import atomic
from ..text import source
from . import abaqus, calculix, dmig, factors, modal_damping, op4
from .calculix_deck import Deck, first_free
from .change import Change, bordered_change, dense_change, is_nearly_symmetric
from .fields import write_table
from .inner_nodes import Condensed
from .rounding import relative_errors, shifts
from .solver_format import Needs, SolverFormat

SOLVERS = {
    "calculix": calculix.FORMAT,
    "dmig": dmig.FORMAT,
    "op4": op4.FORMAT,
    "abaqus": abaqus.FORMAT,
}
FILES = factors.FILES | {name: solver.files for name, solver in SOLVERS.items()}
"""Every name that each format can write."""

# Unknowns up to which a solver's format is dense by default, and on request. At the second size,
# one matrix in DMIG takes 160 MB, and reading it back several times as much memory.
DENSE_SIZE, MAX_DENSE_TEXT = 1_000, 2_000
MAX_ERROR = 1e-4  # that the digits of a file may add to an aim
BORDER_NUMBERS = 9_999  # The highest numbers of a format are kept for a border.
COMMENT_WIDTH = 77  # With its mark, a comment fills a card of 80 columns.


@dataclass(frozen=True, eq=False, repr=False)
class Export:
    """What `export_update` wrote. Printing it gives the lines for the deck.

    Attributes:
        format: its name, as `export_update` takes it.
        files: their names in the folder.
        form: "dense" or "bordered" for a finite element program, and else "factors".
        errors: the relative error of each aim, with the digits that were read back from the file.
        deck_lines: what to add to the program's input.
        notes: what was assumed.
    """

    format: str
    files: tuple[str, ...]
    form: str
    errors: np.ndarray
    deck_lines: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        notes = (f"note: {note}" for note in self.notes)
        return "\n".join([verdict(self), *(f"  {line}" for line in self.deck_lines), *notes])


def verdict(export: Export) -> str:
    """What the file holds and how well, in one sentence."""
    return (
        f"With the digits in {export.files[0]} ({export.form}), the aims are met to a relative "
        f"{max(*export.errors, 1e-15):.0e}."
    )


def export_update(
    folder: source.PathLike,
    result: Embedding,
    format: Literal["calculix", "dmig", "op4", "abaqus", "mat", "mtx"],
    *,
    labels: ArrayLike | None = None,
    dense: bool | None = None,
    deck: source.PathLike | None = None,
    first_id: int | None = None,
    overwrite: bool = False,
) -> Export:
    """Write an update for another program, as `seep update --export` does.

    A file for a finite element program is read back, to find how well its digits meet the aims.

    Args:
        folder: where the files go. It is made if need be.
        result: what `embed` or `match_shapes` returned. If its model had been updated before, a
            file for a finite element program holds all the updates together, since that is what
            the deck lacks.
        format: CalculiX elements, Nastran's DMIG or OP4, Abaqus matrix input, or the factors for
            MATLAB or as Matrix Market.
        labels: the node and DOF of each unknown, as `read_model` gives them. The formats calculix,
            dmig and abaqus need them.
        dense: for dmig, op4 and abaqus, whether to write n×n matrices or bordered ones. By default
            they are dense up to 1,000 unknowns. For mat and mtx, whether to add the n×n matrices.
        deck: the model's input file. An export for calculix then avoids its node and element
            numbers, and the lines for dmig keep the matrices that its case control selects.
        first_id: the first number for the new nodes, scalar points and elements of a border.
        overwrite: whether an earlier export in this format may be replaced.

    Returns:
        The names of the files, how well they meet the aims, and the lines for the deck.

    Raises:
        SeepError: if the format cannot hold the update. Nothing is written then.

    Example:
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> result = sj.embed(M, None, K, [1], [sj.from_modal(3.5)], by="mode", keep_mass=True)
        >>> export = sj.export_update("out", result, "dmig", labels=[(11, 1), (12, 1)])
        >>> export.files, export.form, export.deck_lines[1]
        (('update_dmig.bdf',), 'dense', 'K2GG = SEEPK')
        >>> print(export.errors.max() < 1e-10)
        True
    """
    if not isinstance(result, Embedding):
        raise SeepError(f"result is a {type(result).__name__}. Pass what `embed` returns.")
    require_choice("format", format, tuple(FILES))
    if not isinstance(first_id, int | np.integer | None):
        raise SeepError(f"first_id is {first_id!r}. Give a whole number.")
    labels = None if labels is None else as_labels(labels, result.original.size)
    request = Request(format, labels, dense, Path(deck) if deck else None, first_id)
    with atomic.writing_folder(Path(folder), FILES[format], overwrite) as staged:
        return request.write(staged, result)


@dataclass(frozen=True, eq=False)
class Request:
    """An export that is wanted. It can be checked before there is an update.

    Attributes:
        beforehand: what the user must change in the deck for the update to apply to it. The deck
            lines and the file's heading begin with these lines.
    """

    format: str
    labels: np.ndarray | None
    dense: bool | None
    deck: Path | None
    first_id: int | None
    beforehand: tuple[str, ...] = ()

    @cached_property
    def _calculix_deck(self) -> Deck | None:
        return Deck.read(self.deck) if self.deck and self.format == "calculix" else None

    def check(self, needs: Needs) -> None:
        """Refuse an update that this export cannot hold."""
        solver, size, deck = SOLVERS.get(self.format), len(needs.rows), self._calculix_deck
        limit, dense = MAX_DENSE_TEXT if solver else MAX_DENSE_SIZE, self._is_dense(size)
        if dense and size > limit:
            raise SeepError(
                f"{option('dense', True)} is for up to {limit:,} unknowns in the format "
                f"{self.format}, and the model has {size:,}. Leave it out: the "
                f"{'bordered matrices' if solver else 'factors'} hold the same update."
            )
        if solver:
            if cause := next(solver.obstacles(needs, self.labels), None):
                raise SeepError(f"The update cannot be exported as {solver.title}: {cause}")
            if solver.dofs and not dense:
                self._first_id(solver.last_node, 1)
        if deck and self.labels is not None:
            deck.check(self.labels, needs.changes_mass)
        if self.format == "op4":
            source.require("pyyeti", "nastran", "back the OP4 file that is written")

    def write(self, folder: Path, result: Embedding) -> Export:
        """Write the files into a staged folder."""
        pencil, files = pencil_of(result.updated), FILES[self.format]
        term = pencil.low_rank
        assert term is not None
        symmetric = all(map(is_nearly_symmetric, term.cores))
        mass, damping, _ = (bool(core.any()) for core in term.cores)
        real = np.isrealobj(term.left) and np.isrealobj(term.cores)
        solver, ratios = SOLVERS.get(self.format), None
        if solver and solver.springs and damping and real and symmetric:
            ratios = modal_damping.damping_ratios(result)
        rows = np.asarray(term.left.any(axis=1))
        self.check(Needs(real, symmetric, mass, damping and ratios is None, rows))
        if self.labels is not None and files[-1].endswith("labels.csv"):
            nodes, dofs = self.labels.T
            table = {"row": np.arange(len(nodes)) + 1, "node": nodes, "dof": dofs}
            write_table(folder / files[-1], table, "%d")
        if solver is None:
            factors.write(
                folder, self.format, result, self.labels, bool(self.dense), self.beforehand
            )
            return Export(self.format, self._files(folder), "factors", relative_errors(result))
        return self._write_for(solver, folder, result, ratios)

    def _write_for(
        self, solver: SolverFormat, folder: Path, result: Embedding, ratios: np.ndarray | None
    ) -> Export:
        """Write for a finite element program. Any `ratios` take the place of the damping matrix."""
        pencil = pencil_of(result.updated)
        term = pencil.low_rank
        if term is None or not term.cores.any():
            raise SeepError("The update is zero, since the model meets its aims. Export nothing.")
        condensed = self._condensed(result)
        change = self._change(solver, pencil, condensed.term if condensed else term)
        lines = (*_comments(solver, self.beforehand), *solver.deck_lines(change, self.deck))
        notes, path = list(self._notes(change, result)), folder / solver.files[0]
        if ratios is not None:
            (folder / modal_damping.FILE).write_text(modal_damping.text(ratios), "ascii")
            lines += modal_damping.DECK_LINES
            notes.append(modal_damping.note(ratios))
        # Only a comment can hold other letters than those of ASCII.
        with path.open("w", encoding="utf-8", errors="backslashreplace") as file:
            if solver.dofs:
                heading = _comments(solver, (*lines, "This model update is by seep-jax."))
                print(*heading, sep="\n", file=file)
            file.writelines(solver.text(change))
        written = solver.read(path, change)
        if ratios is not None:
            written["D"] = change.matrices["D"]
        shift = shifts(result, written)
        if condensed:  # Of that shift, only the digits' part is right to first order.
            shift += result.achieved * condensed.errors - shifts(result, change.matrices)
            notes.append(condensed.note)
        errors = relative_errors(result, shift)
        if not (errors <= relative_errors(result) + MAX_ERROR).all():
            raise ConvergenceError(
                f"As {solver.title}, the update misses an aim by a relative {errors.max():.0e}, so "
                "nothing was written. The aims are too sensitive for what that format can hold. "
                "Export it as op4, mat or mtx, which keep all digits."
            )
        form = "bordered" if change.extra_nodes else "dense"
        return Export(self.format, self._files(folder), form, errors, lines, tuple(notes))

    def _condensed(self, result: Embedding) -> Condensed | None:
        """The update without the inner nodes of the deck's elements, if it has any."""
        deck = self._calculix_deck
        if deck and deck.inner_nodes and self.labels is not None:
            return Condensed.of(result, deck.inner(self.labels))
        return None

    def _files(self, folder: Path) -> tuple[str, ...]:
        return tuple(name for name in FILES[self.format] if (folder / name).exists())

    def _is_dense(self, size: int) -> bool:
        if self.dense is None:
            return self.format in ("dmig", "op4", "abaqus") and size <= DENSE_SIZE
        return self.dense and self.format != "calculix"

    def _change(self, solver: SolverFormat, pencil: Pencil, term: LowRank) -> Change:
        dense = self._is_dense(pencil.size)
        change = dense_change(term) if dense else bordered_change(pencil, term)
        labels, deck = self.labels, self._calculix_deck
        if labels is None or not solver.dofs:
            return change
        if deck:
            unnamed = np.flatnonzero(deck.made(labels) & ~deck.inner(labels))
            change = replace(change, unnamed=tuple(unnamed))
        count = calculix.count_new_nodes(change) if solver.springs else len(change.extra_nodes)
        first = 0 if dense else self._first_id(solver.last_node, count)
        labels = deck.renumbered(labels, first + count - 1) if deck else labels
        return change.labelled(labels, first, solver.dofs[0])

    def _first_id(self, highest: int, count: int) -> int:
        """The first of `count` numbers up to `highest` that the model does not use."""
        assert self.labels is not None
        nodes, deck = self.labels[:, 0], self._calculix_deck
        used = deck.last_number if deck else int(nodes.max())
        lowest, first = 1, max(used, highest - BORDER_NUMBERS) + 1
        if self.format == "calculix":
            lowest, first = used + 1, first_free(deck, self.labels)
        first = first if self.first_id is None else self.first_id
        taken = (first <= nodes) & (nodes < first + count)
        if taken.any() or not lowest <= first <= highest - count + 1:
            raise SeepError(
                f"The border's new nodes cannot be numbered from {first:,}. Give "
                f"{option('first_id')} the start of a free range from {lowest:,} to {highest:,}."
            )
        return first

    def _notes(self, change: Change, result: Embedding) -> Iterator[str]:
        file, nodes = FILES[self.format][0], change.extra_nodes
        if pencil_of(result.original).low_rank:
            yield f"{file} also holds the model's earlier updates."
        if self.format == "calculix" and not self.deck:
            yield (
                f"The CalculiX deck was not read, so {file} is right only if the deck has solid "
                "elements other than C3D8I, no *RIGID BODY or *COUPLING, and numbers below "
                f"{nodes[0]:,}. Give it with {option('deck')} to make sure."
            )
        if self.format != "calculix" and nodes:
            yield (
                f"{file} has {len(nodes)} extra unknowns, which make the stiffness indefinite. "
                "Check that the solver accepts that and finds the aims."
            )


def _comments(solver: SolverFormat, lines: Iterable[str]) -> Iterator[str]:
    """These lines as comments of a deck, each short enough for a card."""
    for line in lines:
        for piece in _wrapped(line.removeprefix(solver.comment + " ")):
            yield f"{solver.comment} {piece}"


def _wrapped(line: str) -> list[str]:
    """The line in pieces that fit a card, whose columns are bytes. A letter may take several."""
    for width in range(COMMENT_WIDTH, 0, -1):
        pieces = textwrap.wrap(line, width)
        if all(len(each.encode(errors="backslashreplace")) <= COMMENT_WIDTH for each in pieces):
            break
    return pieces
