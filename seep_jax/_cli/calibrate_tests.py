"""The tests of `seep calibrate`, from their files to the arguments that the library takes."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._correlation.measured import Targets, sensor_matrix
from .._correlation.pairing import numbered, usable_sensors
from .._errors import SeepError
from .._files.library import Library
from .._files.parts import read_part
from .._modes.model import Model
from .calibrate_options import Further, Lumped
from .job import Job, place_test, read_test


class Test(NamedTuple):
    """A test as it was read, and as arguments of `Configuration`. Its notes hold its warnings."""

    targets: Targets
    arguments: dict[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def first_test(job: Job) -> Test:
    """The test of `--targets`."""
    return _as_test(job, job.targets, job.model)


def further_test(job: Job, further: Further) -> Test:
    """The test of one `--configuration`, with what was added for it."""
    options = job.options
    notes: list[str] = []
    try:
        targets = place_test(options, read_test(options, [further.targets]), job.labels)
        M, K = (
            _added(job, request, role, notes)
            for request, role in ((further.mass, "mass"), (further.stiffness, "stiffness"))
        )
        test = _as_test(job, targets, job.model if K is None else job.model.plus(K=K))
    except SeepError as error:
        raise SeepError(f"--configuration {further.targets}: {error}") from None
    arguments = test.arguments | {"M": M, "K": K, "name": further.name}
    return test._replace(arguments=arguments, notes=(*targets.notes, *notes, *test.notes))


def _as_test(job: Job, targets: Targets, model: Model) -> Test:
    """`model` has any added springs, which may ground rigid-body motions and so change numbers."""
    options = job.options
    required = options.pair == "mac" or (targets.mode is None and targets.shapes is not None)
    sensors, notes = usable_sensors(model, targets, job.labels, required)
    if options.pair in ("number", "flexible"):
        mode = numbered(model, targets, options.pair == "flexible") + 1
    else:
        mode = None if sensors else targets.mode
    arguments = {
        "frequency_hz": targets.frequency_hz,
        "shapes": sensors.shapes if sensors else None,
        "sensors": sensors,
        "mode": mode,
        "frequency_error": _or_else(targets.frequency_error, options.frequency_error / 100),
        "shape_error": _or_else(sensors.errors if sensors else None, options.shape_error / 100),
    }
    # Without sensors, any note says that shapes were measured but could not be used.
    warnings = targets.warnings if sensors else (*targets.warnings, *notes)
    if mode is None and not sensors:
        notes.append(
            "The targets have neither mode numbers nor shapes: frequency alone paired them."
        )
    return Test(targets, arguments, (*targets.warnings, *notes), warnings)


def _or_else(stated: np.ndarray | None, default: float) -> np.ndarray | float:
    """The errors that the targets state, and the option's wherever they state none."""
    return default if stated is None else np.nan_to_num(stated, nan=default)


def _added(
    job: Job, request: str | Lumped | None, role: str, notes: list[str]
) -> sp.csr_array | None:
    """A matrix on the model's rows. On a shell, a lumped value acts at the mid-surface."""
    if request is None:
        return None
    if isinstance(request, Lumped):
        rows = [job.row(place, "--configuration") for place in request.places]
        if job.labels is None:
            motions = sp.eye_array(job.model.size, format="csr")[rows]
        else:
            motions = sensor_matrix(job.labels[rows], job.labels)
        return sp.csr_array(request.value * motions.T @ motions)
    model, encoding = job.options.model, job.options.encoding
    library = Library(None if model is None else Path(model), encoding)
    matrix, said = read_part(library, request, role, job.file)
    notes += said
    return matrix
