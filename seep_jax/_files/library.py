"""Choosing matrices from files: by the user's request, or else by their usual names."""

import cmath
import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast, get_args

import numpy as np

from .._errors import SeepError
from .._model.digits import Digits, digits_of
from .._spelling import option
from . import names, triangles
from .matrices import detect
from .matrices.stored import (
    Stored,
    Symmetry,
    Variable,
    attach_labels,
    checked_labels,
    from_array,
    is_vector,
)
from .text import source
from .text.foreign import naming_the_format

# A model that was computed from rounded matrices is saved with the relative errors of these three.
ROUNDING, ROUNDED = "relative_rounding", ("M", "C", "K")


@dataclass(frozen=True)
class Term:
    """`factor` times the matrix `name` in `file`. Without a name, the role finds it."""

    file: Path
    name: str | None = None
    factor: complex | None = None
    symmetry: Symmetry | None = None


class Library:
    """The files of one model, each opened once. Those in a request are sought in `folder` first."""

    def __init__(self, path: Path | None, encoding: str | None, folder: Path | None = None) -> None:
        self.path = path
        self.folder = folder
        self.encoding = encoding
        self.files: dict[Path, dict[str, Variable]] = {}
        self.taken: dict[Path, set[str]] = defaultdict(set)

    def variables(self, file: Path) -> dict[str, Variable]:
        """Everything in a file."""
        if file not in self.files:
            with naming_the_format(file):
                self.files[file] = detect.variables(file, self.encoding)
        return self.files[file]

    def squares(self, file: Path) -> list[str]:
        """The names of a file's square matrices. Scalars count only if there is nothing else."""
        sizes = {
            name: item.shape[0]
            for name, item in self.variables(file).items()
            if len(item.shape) == 2 and item.shape[0] == item.shape[1] != 0
        }
        return [name for name, size in sizes.items() if size != 1] or list(sizes)

    def parse(self, request: source.PathLike, role: str) -> list[Term]:
        """Read `[FACTOR*]FILE[:NAME][:SYMMETRY]`, or a sum or difference of these."""
        if not isinstance(request, str):
            return [Term(Path(request))]
        # A lone term with a wrong name is let through, since `load` can list the right ones.
        terms = self._sum(request) or list(filter(None, [self._term(request)]))
        if not terms:
            inside = f" or a matrix in {self.path}, {self._listing(self.path)}" if self.path else ""
            raise SeepError(
                f"The {role} matrix {request!r} is not a file{inside}. Give {option(role)} an "
                "existing FILE or FILE:NAME, or a NAME in the model file."
            )
        return terms

    def _sum(self, text: str) -> list[Term]:
        """The terms of a sum, or none. A sign can also be part of a name, so long ones win."""
        signs = [index for index, letter in enumerate(text) if letter in "+-"]
        for end in [len(text), *reversed(signs)]:
            term = self._term(text[:end]) or self._term(text[:end].strip())
            if term and (term.name is None or self._spelling(term.file, term.name)):
                rest = self._sum(text[end:].removeprefix("+"))
                if rest or end == len(text):
                    return [term, *rest]
        return []

    def _term(self, text: str) -> Term | None:
        if self.path is not None and text and (name := self._spelling(self.path, text)):
            return Term(self.path, name)
        for folder in (self.folder or "", ""):
            file, name = source.split_name(os.path.join(folder, text))
            if name not in get_args(Symmetry) and text and os.path.exists(file):
                return Term(file, name)
        rest, _, last = text.rpartition(":")
        if last.lower() in get_args(Symmetry) and (term := self._term(rest)):
            return replace(term, symmetry=cast(Symmetry, last.lower()))
        number, star, rest = text.partition("*")
        if not star and text.startswith("-"):
            number, star, rest = "-1", "*", text[1:]
        try:
            factor = complex(re.sub(r"^- +", "-", number)) if star else cmath.nan
        except ValueError:
            return None
        if cmath.isfinite(factor) and (term := self._term(rest.strip())) and term.factor is None:
            return replace(term, factor=factor if factor.imag else factor.real)
        return None

    def _spelling(self, file: Path, name: str) -> str | None:
        """A name as the file spells it. The letter case matters only if it tells two apart."""
        known = self.variables(file)
        matches = [name] if name in known else [key for key in known if key.lower() == name.lower()]
        return matches[0] if len(matches) == 1 else None

    def _listing(self, file: Path) -> str:
        items = [
            source.excerpt(name)
            + (f" ({' × '.join(map(str, item.shape))})" if min(item.shape, default=-1) >= 0 else "")
            for name, item in self.variables(file).items()
        ]
        if items == [""]:
            return "which holds one matrix without a name"
        if len(items) > 30:
            items = [*items[:30], "…"]
        return f"which holds {', '.join(items) or 'no matrices'}"

    def find(self, file: Path, role: str, required: bool) -> str | None:
        """The name of the one matrix in a file that usually has this role."""
        found = names.candidates(role, self.squares(file))
        if role == "mass" and not found:
            lumped = [name for name, item in self.files[file].items() if is_vector(item.shape)]
            found = names.candidates(role, lumped + self.squares(file))
        found = [name for name in found if name not in self.taken[file]]
        prefix = "" if file == self.path else f"{file}:"
        if role == "damping":
            found = self._related(file, found, prefix)
        if len(found) > 1:
            first, second = (prefix + source.excerpt(name) for name in found[:2])
            more = (
                f", add them with {option(role, f'{first}+{second}')} (a factor such as the spin "
                f"speed goes in front: {first}+314.2*{second}), or use neither with "
                f"{option(role, 'none')}"
            )
            raise SeepError(
                f"{file} has several matrices that could be the {role} matrix: "
                f"{source.excerpt(', '.join(found), 200)}. Choose one with {option(role, first)}"
                f"{more if role == 'damping' else ''}."
            )
        if required and not found:
            raise SeepError(
                f"No square {role} matrix was found by its name in {file}, {self._listing(file)}. "
                f"Name it with {option(role, 'NAME')} or {option(role, 'FILE')}."
            )
        return found[0] if found else None

    def _related(self, file: Path, found: list[str], prefix: str) -> list[str]:
        """The damping matrices that go with the mass and the stiffness taken from a file.

        A file may hold several models, such as COMSOL's `K`, `D`, `E` and `Kc`, `Dc`, `Ec`.
        """
        squares = self.squares(file)
        taken = [name for name in squares if name in self.taken[file]]
        if len(taken) < 2 or len(kin := set(map(names.family, taken))) > 1:
            return found
        families = Counter(map(names.family, squares))
        foreign = [n for n in found if names.family(n) not in kin and families[names.family(n)] > 2]
        own = [
            name
            for name in squares
            if names.family(name) in kin
            and name not in taken
            and (names.role_of(name) == "damping" or names.has_initial("damping", name))
        ]
        found = [*own, *(name for name in found if name not in own + foreign)]
        if found or not foreign:
            return found
        # A changed M2 and K2 may well keep the plain C next to them.
        name, items = foreign[0], self.files[file]
        beside = name.rpartition(".")[0] == taken[0].rpartition(".")[0]
        if names.role_of(name) and beside and items[name].shape == items[taken[0]].shape:
            return foreign
        raise SeepError(
            f"The damping matrix {source.excerpt(name)} in {file} seems to belong to another model "
            f"than {source.excerpt(' and '.join(taken))}. Say "
            f"{option('damping', prefix + source.excerpt(name))} or {option('damping', 'none')}."
        )

    def load(self, term: Term, role: str, part: bool = False) -> Stored:
        """The whole matrix of a term, times its factor. A `part` of a model may end anywhere."""
        file = term.file
        if term.name is not None:
            name = self._spelling(file, term.name)
        elif len(squares := self.squares(file)) == 1:
            name = squares[0]
            if name:
                _refuse_other_role(f"{file}:{name}", names.role_of(name), role, term)
        else:
            name = self.find(file, role, required=True)
        if name is None:
            raise SeepError(
                f"There is no single matrix {term.name!r} in {file}, {self._listing(file)}. Give "
                f"{option(role)} a name from the file."
            )
        _refuse_other_role(str(file), names.role_of_file(file.name), role, term)
        stored = self.read(file, name)
        stored.role, stored.name = role, name
        if stored.lumped and role != "mass":
            raise SeepError(
                f"{stored.origin} is a vector, and only a lumped mass may be one. Give the {role} "
                "as a square matrix."
            )
        self._attach_labels(stored, file, name)
        stored.digits = self._stated_digits(file, name)
        if not (role == "damping" and names.role_of(name) in ("mass", "stiffness")):
            self.taken[file].add(name)  # In Rayleigh damping, M and K keep their own roles too.
        request = name if file == self.path and name else stored.origin
        triangles.complete(stored, term.symmetry, request, part)
        if not name:
            del self.files[file]  # Lets go of the text, which is larger than the matrix.
        stored.locate = None
        if term.factor is not None:
            stored.digits = (stored.digits or digits_of(stored.matrix)).times(term.factor)
            stored.matrix = term.factor * stored.matrix
        return stored

    def read(self, file: Path, name: str) -> Stored:
        """A matrix as the file holds it."""
        origin = f"{file}:{source.excerpt(name)}" if name else str(file)
        with naming_the_format(file), source.refusing_damage(origin, "a readable matrix"):
            item = self.files[file][name].load()
            return item if isinstance(item, Stored) else from_array(origin, item)

    def _attach_labels(self, stored: Stored, file: Path, name: str) -> None:
        """Attach an n × 2 array called `labels` that stands next to the matrix."""
        key = self._spelling(file, re.sub(r"[^.]*$", "labels", name, count=1))
        order = stored.matrix.shape[0]
        if key is None or key == name or self.files[file][key].shape != (order, 2):
            return
        with source.refusing_damage(f"{file}:{key}", "an array of labels"):
            pairs = np.asarray(self.files[file][key].load(), float)
        labels = checked_labels(pairs, lambda row: f"{file}:{key}, row {row + 1}")
        self.taken[file].add(key)
        attach_labels(stored, labels, f"{file}:{key}")

    def _stated_digits(self, file: Path, name: str) -> Digits | None:
        """The digits that a file of our own states for a matrix, if they are less than all."""
        if name not in ROUNDED or ROUNDING not in self.files[file]:
            return None
        with source.refusing_damage(f"{file}:{ROUNDING}", "three relative errors"):
            errors = np.asarray(self.files[file][ROUNDING].load(), float).reshape(len(ROUNDED))
        error = float(errors[ROUNDED.index(name)])
        return Digits(error) if Digits().relative < error < np.inf else None

    def unused(self) -> list[tuple[Path, str]]:
        """The square matrices that were left in the files."""
        return [
            (file, name)
            for file in self.files
            for name in self.squares(file)
            if name and name not in self.taken[file]
        ]


def _refuse_other_role(origin: str, named: str | None, role: str, term: Term) -> None:
    # A factor shows intent, as in 0.1*M+1e-5*K.
    if named in (None, role) or term.factor is not None:
        return
    if named == "structural":
        raise SeepError(
            f"{origin} is structural damping, the imaginary part of the stiffness. Add it there, "
            f"as in {option('stiffness', f'K+1j*{origin}')}."
        )
    raise SeepError(
        f"{origin} is given as the {role} matrix, but its name says {named}. Swap the files, or "
        f"say {option(role, f'1*{origin}')} if it is meant."
    )
