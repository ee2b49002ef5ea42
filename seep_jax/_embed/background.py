"""Loading JAX and compiling on another core, while the eigensolver runs."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .._minimize.options import Options
from .._model.pencil import LARGE, Pencil
from .._modes.model import Model
from .prepare import prepare_model

if TYPE_CHECKING:
    from .._core.problem import Problem

# With more aims, a wrong guess would cost too long a wait.
MOST_AIMS = 8


class _ProcessSetting:
    """A setting of the whole process, which overlapping calls share. The last one undoes it."""

    def __init__(self, apply: Callable[[], AbstractContextManager[object]]):
        self._apply, self._lock, self._users, self._undo = apply, threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._apply())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


@contextmanager
def _quick_switching() -> Iterator[None]:
    """Make Python hand over the GIL sooner.

    Each call into NumPy or a solver releases it. While another thread imports or traces, getting it
    back takes a whole switch interval, by default 5 ms, which is longer than most of those calls.
    """
    interval = sys.getswitchinterval()
    sys.setswitchinterval(min(interval, 1e-4))
    try:
        yield
    finally:
        sys.setswitchinterval(interval)


_QUICK_SWITCHING = _ProcessSetting(_quick_switching)
_ONE_BLAS_THREAD = _ProcessSetting(lambda: threadpool_limits(1, "blas"))


@contextmanager
def compiling_ahead(
    pencil: Pencil,
    aim: ArrayLike,
    structure: str | None,
    family: str,
    keep_mass: bool,
    options: Options,
) -> Iterator[None]:
    """The outcome does not matter: whatever goes wrong here will be raised by the real call."""

    def precompile() -> None:
        with _QUICK_SWITCHING:
            from . import optimum

            if np.size(aim) <= MOST_AIMS:
                problem = stand_in(pencil, aim, structure, family, keep_mass)
                if problem._reduced.chart is None:  # A chart's size depends on the eigenvectors.
                    optimum.precompile(problem, options)

    with ThreadPoolExecutor(1) as background, ExitStack() as stack:
        if pencil.size > LARGE and options.objective is None:
            if pencil.sparse_lu:  # Its small BLAS calls lose by more threads.
                stack.enter_context(_ONE_BLAS_THREAD)
            background.submit(precompile)
        yield


def stand_in(
    pencil: Pencil, aim: ArrayLike, structure: str | None, family: str, keep_mass: bool
) -> "Problem":
    """A tiny problem with the layout that the real one has if its model is definite.

    Its model has an oscillator for each aim. A trace of the real matrices, projected, gives it
    their symmetry, field and kind of damping. `prepare` then decides the layout as it always does.
    """
    aim = np.atleast_1d(np.asarray(aim, complex))
    size = len(aim) + 1
    X = np.random.default_rng(0).normal(size=(pencil.size, size))
    projected = (X.T @ pencil.times(which, X) for which in range(3))
    M, D, K = (1e-3 * A / (abs(A).max() or 1) for A in projected)
    if keep_mass:  # It needs real shapes.
        M, D, K = (np.diag(A.diagonal()) for A in (M, D, K))
    M, K = M + np.eye(size), K + np.diag(np.arange(1, size + 1) ** 2)
    model = Model(M, D, K, progress=False, supports=False)
    partners = np.isclose(aim[:, None], aim.conj(), rtol=1e-8, atol=0)
    frequencies = 1 + (partners | np.eye(len(aim), dtype=bool)).argmax(axis=1)
    change = 1j * np.sign(aim.imag) * frequencies
    aim = 1.03 * frequencies * np.exp(1j * np.angle(aim))
    return prepare_model(
        model, change, aim, structure, family, keep_mass, by="eigenvalue", pair=None
    ).problem
