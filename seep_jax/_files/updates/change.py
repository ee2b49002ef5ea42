"""What an update adds to the matrices of a finite element program, dense or bordered.

`bordered_matrices` has the formulas of a border. Eliminating its unknowns gives the updated model
back, so the finite eigenvalues are the same. The scale s makes the multipliers displacements, of
about the size of q. An indefinite M′ would make Lanczos solvers find modes that do not exist, so
the negative part G of C_M goes into a coupling, which adds the same kinetic energy where q = Lᵀu.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from jaxtyping import Int

from ..._errors import SeepError
from ..._model.pencil import LowRank, Pencil
from ..._modes.model import Model, pencil_of
from ..._types import Matrix


@dataclass(frozen=True, eq=False)
class Change:
    """Sparse matrices to add to M, D and K. Bordered ones have more rows than the model.

    Attributes:
        matrices: by the letter of the model's matrix. Those that are zero are left out.
        unknowns: how many of the rows are the model's.
        labels: node and DOF of every row, the extra ones included. Zero until `labelled`.
        unnamed: the rows whose nodes the program makes itself, so that no element can name them.
    """

    matrices: dict[str, sp.csc_array]
    unknowns: int
    labels: Int[np.ndarray, "size 2"]
    unnamed: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def extra_nodes(self) -> list[int]:
        """The node of each extra unknown. A dense change has none."""
        return self.labels[self.unknowns :, 0].tolist()

    @cached_property
    def mass_coupling(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows in which the block LG of M′ is not zero, and the block there."""
        n = self.unknowns
        block = self.matrices["M"][:n, n:].toarray() if "M" in self.matrices else np.zeros((0, 0))
        rows = np.flatnonzero(block.any(axis=1))
        return rows, block[rows]

    def labelled(self, labels: np.ndarray, first_node: int, dof: int) -> "Change":
        """With the model's labels, and a new node for each extra unknown."""
        nodes = first_node + np.arange(len(self.extra_nodes))
        extra = np.column_stack([nodes, np.full_like(nodes, dof)])
        return replace(self, labels=np.vstack([labels, extra]))


def is_symmetric(matrix: sp.csc_array) -> bool:
    return not (matrix != matrix.T).nnz


def is_nearly_symmetric(matrix: np.ndarray) -> bool:
    """Whether any asymmetry is only the rounding of the products that made the matrix."""
    return abs(matrix - matrix.T).max(initial=0) <= 1e-13 * abs(matrix).max(initial=0)


def dense_change(term: LowRank) -> Change:
    """ΔM, ΔD and ΔK with all their entries, and with their symmetry to the last bit."""
    blocks = (term.left @ core @ term.right for core in term.cores)
    return _change(list(map(_exactly_symmetric, blocks)), len(term.left))


def bordered_change(pencil: Pencil, term: LowRank) -> Change:
    """M′ − M, D′ − D and K′ − K. If M is real and symmetric, C_M − 2G is diagonal."""
    left, (C_M, C_D, C_K), right = term.left, term.cores, term.right
    (n, r), G = left.shape, np.zeros_like(C_M)
    if pencil.real and C_M.any() and is_nearly_symmetric(C_M):
        G = _negative_part(pencil.base[0], left, C_M)
        masses, basis = np.linalg.eigh(C_M - 2 * G)
        C_M, left = np.diag(np.maximum(masses, 0)), left @ basis
        (C_D, C_K, G), right = basis.T @ np.stack([C_D, C_K, G]) @ basis, left.T
    scale, zero = _scale(pencil), sp.csc_array((r, r))
    coupling, tie = left @ G, -scale * sp.eye_array(r)
    C_D, C_K = map(_exactly_symmetric, (C_D, C_K))
    M = sp.block_array([[None, coupling, None], [coupling.T, C_M, None], [None, None, zero]])
    D = sp.block_diag([sp.csc_array((n, n)), sp.csc_array(C_D), zero])
    K = sp.block_array([[None, None, scale * left], [None, C_K, tie], [scale * right, tie, None]])
    return _change([M, D, K], n)


def bordered_matrices(model: Model) -> tuple[sp.csr_array, sp.csr_array, sp.csr_array]:
    """M′, D′ and K′: sparse matrices with the finite eigenvalues of an updated model.

    An update of rank r adds 2r unknowns after the model's own, and about 2nr entries to K. The
    matrices are symmetric if the model is, and M′ is then semidefinite if the updated mass is. K′
    is indefinite. A support gets a stiffness of its own, and no mass.

    For the update L C Lᵀ, the new unknowns are q = Lᵀu and the multipliers that enforce this:

             ┌ K    0    sL ┐        ┌ D  0    0 ┐        ┌ M    LG        0 ┐
        K′ = │ 0    C_K  −sI│   D′ = │ 0  C_D  0 │   M′ = │ GLᵀ  C_M − 2G  0 │
             └ sLᵀ  −sI  0  ┘        └ 0  0    0 ┘        └ 0    0         0 ┘

    The scale s is a power of ten near a typical entry of K. G is zero unless a real symmetric
    update removes mass, and is then the negative part of C_M. It keeps M′ semidefinite; without
    it, CalculiX lists modes that do not exist when it is asked for many.

    Args:
        model: `result.updated`, or what `SavedUpdate.apply` returns.

    Returns:
        M′, D′ and K′, each of order n + 2r.

    Example:
        >>> from scipy.linalg import eigvals
        >>> M, K = np.eye(2), 1e3 * np.array([[2.0, -1.0], [-1.0, 1.0]])
        >>> result = sj.embed(M, None, K, [1], [sj.from_modal(3.5)], by="mode", keep_mass=True)
        >>> Mb, Db, Kb = sj.bordered_matrices(result.updated)
        >>> squares = eigvals(Kb.toarray(), Mb.toarray())
        >>> print(round(abs(squares).min() ** 0.5 / (2 * np.pi), 6))
        3.5
    """
    if not isinstance(model, Model):
        raise SeepError(
            f"bordered_matrices takes an updated Model, not a {type(model).__name__}. Pass "
            "result.updated, or saved.apply(M, D, K)."
        )
    pencil = pencil_of(model)
    M, D, K = map(sp.csr_array, pencil.base)
    K = K + sp.diags_array(_scale(pencil) * ~pencil.free)
    if pencil.low_rank:
        change = bordered_change(pencil, pencil.low_rank)
        border = sp.csr_array((len(change.extra_nodes),) * 2)
        M, D, K = (
            sp.block_diag([matrix, border], "csr") + change.matrices.get(name, 0)
            for name, matrix in zip("MDK", (M, D, K), strict=True)
        )
    return M, D, K


def _scale(pencil: Pencil) -> float:
    """s: a power of ten, which every format holds exactly, near a typical entry of K."""
    sizes = pencil.row_sizes[2]
    return 10.0 ** np.round(np.log10(np.median(sizes[sizes > 0]))) if sizes.any() else 1.0


def _negative_part(M: Matrix, L: np.ndarray, core: np.ndarray) -> np.ndarray:
    """G, for which M′ is semidefinite whenever the updated mass is.

    That needs the split by sign to be orthogonal in LᵀM⁻¹L. Any G keeps the eigenvalues, so a few
    digits of that matrix are enough.
    """
    masses, basis = np.linalg.eigh(core)
    used = abs(masses) > 1e-14 * abs(masses).max()
    masses, basis = masses[used], basis[:, used]
    root = np.eye(len(masses))
    if masses.min() < 0 < masses.max():
        diagonal, forces = abs(M.diagonal()), L @ basis
        jacobi = sp.diags_array(1 / np.where(diagonal > 0, diagonal, np.inf))
        motions = [sla.cg(M, f, rtol=1e-6, maxiter=1000, M=jacobi)[0] for f in forces.T]
        sizes, axes = np.linalg.eigh(motions @ forces)
        root = axes * np.sqrt(abs(sizes))
    values, vectors = np.linalg.eigh(root.T * masses @ root)
    dual = basis @ np.linalg.solve(root.T, vectors)
    return dual * np.minimum(values, 0) @ dual.T


def _change(blocks: list[np.ndarray | sp.sparray], unknowns: int) -> Change:
    matrices = zip("MDK", map(sp.csc_array, blocks), strict=True)
    filled = {name: matrix for name, matrix in matrices if matrix.nnz}
    return Change(filled, unknowns, np.zeros((blocks[0].shape[0], 2), int))


def _exactly_symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2 if is_nearly_symmetric(matrix) else matrix
