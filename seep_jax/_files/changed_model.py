"""A model with new values of its parameters, as `calibrated.mat` and `redesigned.mat` hold it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.io

from .._model.digits import digits_of, marked_digits
from .._parametric.full import FullModel
from .library import ROUNDING
from .model_file import ModelFile


def changed_model(file: ModelFile, full: FullModel, values: np.ndarray) -> ModelFile:
    """What was read from the user's files, at θ. The rows of supports stay as they were given."""
    M, D, K = full.like((file.M, file.D, file.K), values)
    return replace(file, M=M, D=D, K=K)


def save_model(path: Path, file: ModelFile) -> None:
    """Write a MATLAB file that `read_model` reads without options."""
    variables = {"M": file.M, "C": file.D, "K": file.K, "labels": file.labels}
    matrices = file.M, file.D, file.K
    if any(map(marked_digits, matrices)):  # The entries no longer show how they were rounded.
        variables[ROUNDING] = np.array([0 if A is None else digits_of(A).largest for A in matrices])
    scipy.io.savemat(path, {name: A for name, A in variables.items() if A is not None})
