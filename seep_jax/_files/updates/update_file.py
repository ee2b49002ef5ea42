"""`update.npz`: an update in factored form. Every later release must open what this writes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core.lowrank import MAX_DENSE_SIZE, expand
from ..._core.structure import GENERAL, STRUCTURES, structure_named
from ..._embed.actuators import gains
from ..._embed.result import Embedding
from ..._errors import SeepError
from ..._model.labels import as_labels
from ..._modes.model import Model, as_model, pencil_of, updated_model
from ..._types import MatrixLike
from .. import atomic
from ..matrices import numpy_files
from ..text import source

# Version 2 adds the general structure. Other updates are written as version 1, for older readers.
FORMAT_VERSION = 2

# The kinds of dtype and the axes of each array. Only L and C must be there.
_ARRAYS = {
    "L": ("fc", ("n", "r")),
    "C": ("fc", (3, "r", "r")),
    "labels": ("iu", ("n", 2)),
    "change": ("fc", ("m",)),
    "aim": ("fc", ("m",)),
    "shapes": ("fc", ("n", "m")),
    "residuals": ("f", ("m",)),
    "actuators": ("fc", ("n", "k")),
}


@dataclass(frozen=True, eq=False, repr=False)
class SavedUpdate:
    """An update as `load_update` reads it: ΔM, ΔD, ΔK = L C[i] L⋆.

    Attributes:
        structure: its name. ⋆ conjugates for hermitian, skew-hermitian, h-even and h-odd.
        L, C: the factors, of shapes (n, r) and (3, r, r).
        labels: the node and DOF of each row of L, or None.
        change, aim, shapes: the eigenvalues before and after, and the new eigenvectors, or None.
        actuators: the forces B through which a general update acts, or None.
    """

    structure: str
    L: np.ndarray
    C: np.ndarray
    labels: np.ndarray | None = None
    change: np.ndarray | None = None
    aim: np.ndarray | None = None
    shapes: np.ndarray | None = None
    _residuals: np.ndarray | None = None
    actuators: np.ndarray | None = None

    @property
    def gains(self) -> tuple[np.ndarray, np.ndarray]:
        """F and G with ΔD = BF and ΔK = BG."""
        return gains(self.actuators, self.L, self.C)

    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """L of shape (n, r) and C of shape (3, r, r)."""
        return self.L, self.C

    def dense(self, max_size: int = MAX_DENSE_SIZE) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """ΔM, ΔD and ΔK as n×n arrays. Refuses if n exceeds `max_size`."""
        return expand(structure_named(self.structure), self.L, self.C, max_size)

    def apply(self, M: MatrixLike, D: MatrixLike | None, K: MatrixLike) -> Model:
        """Add the update to its model.

        Args:
            M, D, K: the matrices before the update, or `*model`. D may be None.

        Returns:
            The updated model, held as "original plus low rank".

        Raises:
            SeepError: if this is not the model that the update was made for.
        """
        model, structure = as_model(M, D, K), structure_named(self.structure)
        if model.size != len(self.L):
            raise SeepError(
                f"The update has {len(self.L):,} unknowns and the model has {model.size:,}. "
                "Apply it to the model that it was made for."
            )
        updated = updated_model(model, structure, self.L, self.C)
        if self.aim is not None and self.shapes is not None and self._residuals is not None:
            found = _residuals(updated, self.shapes, self.aim)
            if not (found <= 10 * self._residuals + 1e-6).all():
                raise SeepError(
                    "The update was made for another model: with these matrices its aims are not "
                    f"eigenvalues (relative residual {found.max():.1e}). Give the same M, D and K "
                    "as then, in the same units and order of rows, and without the update."
                )
        return updated

    def __repr__(self) -> str:
        return f"SavedUpdate({self.structure}, n={len(self.L)}, rank {self.L.shape[1]})"


def save_update(
    path: source.PathLike,
    result: Embedding,
    *,
    labels: ArrayLike | None = None,
    overwrite: bool = False,
) -> None:
    """Write an update to an `.npz` file, which `numpy.load` opens too.

    Args:
        path: the file, whose name ends in `.npz`.
        result: what `embed` or `match_shapes` returned.
        labels: the node and DOF of each unknown, as `read_model` gives them.
        overwrite: whether an existing file may be replaced.

    Example:
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> result = sj.embed(M, None, K, [1], [sj.from_modal(3.5)], by="mode", keep_mass=True)
        >>> sj.save_update("update.npz", result, overwrite=True)
        >>> np.load("update.npz")["C"].shape[0]
        3
    """
    if Path(path).suffix.lower() != ".npz":
        raise SeepError(f"{path} does not end in .npz. An update is a NumPy archive; name it so.")
    L, C = result.factors()
    arrays: dict[str, Any] = {
        "format_version": 2 if result.structure == GENERAL.name else 1,
        "structure": result.structure,
        "L": L,
        "C": C,
        "change": result.change,
        "aim": result.aim,
        "shapes": result.shapes,
        "residuals": _residuals(result.updated, result.shapes, result.aim),
    }
    if result.actuators is not None:
        arrays["actuators"] = result.actuators
    if labels is not None:
        arrays["labels"] = as_labels(labels, len(L))
    with atomic.writing_file(Path(path), overwrite) as staged, staged.open("wb") as file:
        np.savez(file, **arrays)


def load_update(path: source.PathLike) -> SavedUpdate:
    """Read a file from `save_update` or `seep update`. Nothing is unpickled.

    Args:
        path: the file, from this release or an earlier one.

    Returns:
        The update, whose `apply` adds it to the model that it was made for.

    Raises:
        SeepError: if the file is missing, damaged, or from a newer release.

    Example:
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> result = sj.embed(M, None, K, [1], [sj.from_modal(3.5)], by="mode", keep_mass=True)
        >>> sj.save_update("update.npz", result, overwrite=True)
        >>> updated = sj.load_update("update.npz").apply(M, None, K)
        >>> print(updated.modes(1).frequency_hz.round(6))
        [3.5]
    """
    path = Path(path)
    stored = numpy_files.variables(path) if source.read_head(path).startswith(source.ZIP) else {}

    def read(name: str) -> np.ndarray:
        if name not in stored:
            raise SeepError(
                f"{path} is not an update: it has no array `{name}`. Give the update.npz that "
                "`seep update` or `save_update` wrote."
            )
        with source.refusing_damage(path, "a saved update"):
            return np.asarray(stored[name].load())

    version = read("format_version")
    if version.shape or version.dtype.kind not in "iu" or version < 1:
        raise _damaged(path, "`format_version` is not a whole number from 1")
    if version > FORMAT_VERSION:
        raise SeepError(
            f"{path} has format version {version}, and this release of seep-jax reads up to "
            f"version {FORMAT_VERSION}. Install a newer release."
        )
    structure = str(read("structure"))
    if structure not in (*STRUCTURES, GENERAL.name):
        raise _damaged(path, f"the structure '{source.excerpt(structure)}' is unknown")
    arrays = {name: read(name) for name in _ARRAYS if name in stored or name in ("L", "C")}
    sizes: dict[Any, int] = {2: 2, 3: 3}
    for name, array in arrays.items():
        kinds, axes = _ARRAYS[name]
        if array.dtype.kind not in kinds or not np.isfinite(array).all():
            raise _damaged(path, f"`{name}` does not hold finite numbers of its type")
        expected = tuple(map(sizes.setdefault, axes, array.shape))
        if array.ndim != len(axes) or expected != array.shape:
            raise _damaged(path, f"`{name}` has the shape {array.shape}, which does not fit")
    return SavedUpdate(structure, _residuals=arrays.pop("residuals", None), **arrays)


def _damaged(path: Path, cause: str) -> SeepError:
    return SeepError(f"{path} is damaged: {cause}. Copy it again, or repeat the update.")


def _residuals(model: Model, shapes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """‖Q(λ)x‖ for each pair, relative to its terms and to what rounding in K leaves of them."""
    pencil = pencil_of(model)
    terms = pencil.terms(shapes, values)
    rounding = 1e-9 * np.linalg.norm(abs(pencil.base[2]) @ abs(shapes), axis=0)
    sizes = np.linalg.norm(terms, axis=1).sum(axis=0) + rounding
    return np.linalg.norm(terms.sum(axis=0), axis=0) / np.where(sizes > 0, sizes, 1)
