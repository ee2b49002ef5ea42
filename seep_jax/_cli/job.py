"""The steps that the subcommands share: from options to a model, its targets and their update."""

import os
import re
from argparse import Namespace
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._correlation.joining import joined
from .._correlation.measured import sensor_matrix
from .._correlation.pairing import Pairing, pair_modes
from .._correlation.readings import Sensors
from .._correlation.sensors import locate
from .._embed.result import Embedding
from .._errors import SeepError
from .._files import atomic
from .._files.model_file import ModelFile, read_model
from .._files.sensors.place import place_sensors
from .._files.targets.read import Targets, read_targets
from .._model.labels import row_name, rows_of
from .._modes.model import Model, pencil_of
from .options import typed
from .terminal import show_notes, step

INPUTS = (
    "model",
    "mass",
    "damping",
    "stiffness",
    "targets",
    "sensors",
    "nodes",
    "parameters",
    "deck",
    "apply",
)


def load_model(options: Namespace) -> tuple[Model, ModelFile]:
    """The model, and what was read. The notes on both have been shown."""
    step("Reading the model", options.quiet)
    file = read_model(options.model, **_named(options, "mass", "damping", "stiffness", "encoding"))
    show_notes(file.notes)
    model = Model(
        file.M,
        file.D,
        file.K,
        labels=file.labels,
        progress=False if options.quiet else None,
        rigid=options.rigid,
        supports=not options.keep_supports,
    )
    show_notes(pencil_of(model).notes)
    return model, file


def _named(options: Namespace, *names: str) -> dict[str, Any]:
    """Those options that the library takes as arguments of the same names."""
    return {name: getattr(options, name) for name in names}


def _paths(options: Namespace) -> dict[str, list[str]]:
    """What was given for each option that names inputs."""
    given = {name: value for name in INPUTS if (value := getattr(options, name, None))}
    return {
        name: list(map(str, value if isinstance(value, list) else [value]))
        for name, value in given.items()
    }


def named_inputs(options: Namespace) -> dict[str, str]:
    """The files that the options name, for the record of a run."""
    return {name: ", ".join(paths) for name, paths in _paths(options).items()}


def read_test(options: Namespace, paths: Sequence[str]) -> Targets:
    """The targets in one file or several, read as the options say."""
    arguments = _named(options, "frequency_unit", "damping_unit", "model_units", "encoding")
    arguments["columns"] = dict(options.column)
    return joined({path: read_targets(path, **arguments) for path in paths})


def place_test(options: Namespace, targets: Targets, labels: np.ndarray | None) -> Targets:
    """The targets with their sensors on the model, if the options give a map or nodes."""
    if options.sensors is None and options.nodes is None:
        return targets
    step("Placing the sensors", options.quiet)
    return place_sensors(targets, options.sensors, options.nodes, labels, encoding=options.encoding)


def check_output(options: Namespace, names: Collection[str]) -> None:
    """Refuse, before any long step, an output that cannot be written or would replace an input."""
    for name in names:
        protect_inputs(options, options.out / name, "--out")
    atomic.check_folder(options.out, names, options.force)


def protect_inputs(options: Namespace, output: Path, flag: str) -> None:
    """Refuse to write a file that the options also name as an input."""
    values = [path for paths in _paths(options).values() for path in paths]
    pieces = [piece.strip() for value in values for piece in (value, *re.split("[+*:]", value))]
    if os.path.exists(output) and os.path.realpath(output) in map(os.path.realpath, pieces):
        raise SeepError(f"The output would replace the input {output}. Choose another {flag}.")


@dataclass(frozen=True)
class Job:
    """A model with its targets.

    Attributes:
        beforehand: lines that say what to change in the user's deck to get this model. Every
            export begins with them.
    """

    options: Namespace
    model: Model
    file: ModelFile
    targets: Targets
    notes: tuple[str, ...]
    beforehand: tuple[str, ...] = ()

    @classmethod
    def read(cls, options: Namespace) -> "Job":
        # The small file first, so that a mistake in it shows at once.
        targets = read_test(options, options.targets)
        model, file = load_model(options)
        targets = place_test(options, targets, file.labels)
        show_notes(targets.notes, targets.warnings)
        job = cls(
            options, model, file, targets, file.notes + pencil_of(model).notes + targets.notes
        )
        job.actuators()  # Likewise for a mistake in these.
        if job.matches_shapes:
            job.sensors()
        return job

    @property
    def labels(self) -> np.ndarray | None:
        return self.file.labels

    @property
    def matches_shapes(self) -> bool:
        return getattr(self.options, "match_shapes", False)

    def sensors(self) -> Sensors:
        """The measured shapes on the model. `--match-shapes` cannot do without them."""
        try:
            return locate(self.targets, self.labels, self.model.size)
        except SeepError as error:
            raise SeepError(f"--match-shapes has no shapes to match. {error}") from None

    def inputs(self) -> dict[str, str]:
        """What it takes to repeat the run."""
        weights = self.options.weights
        return named_inputs(self.options) | {
            "weights": weights if isinstance(weights, str) else ",".join(map(str, weights)),
            "command": self.options.command_line,
        }

    def row(self, place: tuple[int, ...], flag: str) -> int:
        """The row, from 0, that an option names as NODE.DOF or by its number."""
        size, labels = self.model.size, self.labels
        if len(place) == 1:
            row = place[0] - 1
        else:
            row = -1 if labels is None else rows_of(np.array([place]), labels)[0]
        if 0 <= row < size:
            return int(row)
        cure = f"a row number from 1 to {size}"
        if labels is not None:
            cure = f"NODE.DOF of a free unknown (the first is {row_name(0, labels)}), or {cure}"
        raise SeepError(
            f"The model has no unknown {'.'.join(map(str, place))}. Give {flag} {cure}."
        )

    def pair(self) -> Pairing:
        options = self.options
        step(f"Finding the modes of {self.model.size:,} unknowns", options.quiet)
        pairing = pair_modes(
            self.model,
            self.targets,
            self.labels,
            by=options.pair,
            min_mac=options.min_mac,
            keep_damping=options.keep_damping,
        )
        show_notes(pairing.notes, pairing.warnings)
        return pairing

    def problem_arguments(self, pairing: Pairing) -> dict[str, Any]:
        """What `prepare` and `embed` both take."""
        arguments = _named(self.options, "structure", "family", "keep_mass", "metric")
        return pairing.arguments | arguments | {"actuators": self.actuators()}

    def actuators(self) -> sp.csc_array | None:
        """B, with a unit force for each of `--actuators`. On a shell it acts at the mid-surface."""
        if not self.options.actuators:
            return None
        rows = [self.row(place, "--actuators") for place in self.options.actuators]
        if repeated := [row for row in rows if rows.count(row) > 1]:
            name = row_name(repeated[0], self.labels)
            raise SeepError(f"--actuators names {name} twice. Give it once.")
        if self.labels is None:
            return sp.eye_array(self.model.size, format="csc")[:, rows]
        return sensor_matrix(self.labels[rows], self.labels).T

    def search_arguments(self) -> dict[str, Any]:
        """What `minimize` and `embed` both take."""
        arguments = _named(self.options, "weights", "constraint", "margin", "starts", "max_steps")
        return arguments | {"constraint": None} if arguments["constraint"] == "none" else arguments

    def embed(self, pairing: Pairing) -> Embedding:
        """The update that the options ask for. Its notes have been shown."""
        result = self._matched(pairing) if self.matches_shapes else self._smallest(pairing)
        show_notes(result.notes, result.warnings)
        return result

    def _smallest(self, pairing: Pairing) -> Embedding:
        step("Finding the smallest update", self.options.quiet)
        from .._embed.embed import embed

        M, D, K = self.model
        return embed(M, D, K, **self.problem_arguments(pairing), **self.search_arguments())

    def _matched(self, pairing: Pairing) -> Embedding:
        step("Matching the measured shapes", self.options.quiet)
        from .._shapes.match import match_shapes

        sensors, masses, notes = self.sensors(), self.targets.modal_mass, []
        if masses is not None and self.options.keep_mass:
            masses = None
            notes.append("The test's modal masses were not used, since --keep-mass fixes them.")
        errors = self._shape_errors(sensors)
        if errors is None and np.isfinite(sensors.errors).any():
            notes.append(
                "The test states errors for only some readings, so one error was estimated for "
                "all. Give --shape-error for the others."
            )
        M, D, K = self.model
        result = match_shapes(
            M,
            D,
            K,
            pairing.mode,
            pairing.aim,
            sensors.shapes,
            sensors,
            shape_error=errors,
            modal_mass=masses,
            keep_mass=self.options.keep_mass,
        )
        return replace(result, notes=(*notes, *result.notes))

    def _shape_errors(self, sensors: Sensors) -> np.ndarray | float | None:
        """The errors that the test states, and the user's for the rest. None estimates them."""
        if typed(self.options, "shape_error"):
            error = self.options.shape_error / 100
            return np.nan_to_num(sensors.errors, nan=error) if error else 0
        unstated = np.isnan(sensors.errors) & ~np.isnan(sensors.shapes)
        return None if unstated.any() else sensors.errors
