"""Reading M, D and K from the files that finite element programs export."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from jaxtyping import Int

from .._errors import SeepError
from .._model.digits import with_digits
from .._model.labels import row_name
from .._spelling import option
from . import names, triangles
from .alignment import align
from .library import Library, Term
from .matrices.stored import Matrix, Stored
from .sums import add_up
from .text import limits
from .text.source import PathLike, excerpt

_EIGENVECTORS = {"v", "phi", "vec", "vecs", "evec", "modes", "u", "x"}


@dataclass(frozen=True, eq=False)
class ModelFile:
    """A model λ²M + λD + K as read from files.

    Attributes:
        M: The mass matrix: a SciPy CSR array if it was stored sparse, else a NumPy array, in
            float64 or complex128.
        D: The damping or gyroscopic matrix likewise, or None if there is none.
        K: The stiffness matrix likewise.
        labels: The node and the DOF component of each row, or None if the files give none.
        notes: Sentences that say what was assumed.

    Example:
        >>> np.savez("spring.npz", M=[[2.0]], K=[[800.0]], labels=[[12, 3]])
        >>> file = sj.read_model("spring.npz")
        >>> file.K, file.D, file.labels
        (array([[800.]]), None, array([[12,  3]]))
    """

    M: Matrix
    D: Matrix | None
    K: Matrix
    labels: Int[np.ndarray, "n 2"] | None = None
    notes: tuple[str, ...] = ()


def read_model(
    path: PathLike | None = None,
    *,
    mass: PathLike | None = None,
    damping: PathLike | None = None,
    stiffness: PathLike | None = None,
    encoding: str | None = None,
) -> ModelFile:
    """Read a model from one file that names its matrices, or from a file for each.

    The formats are MATLAB, NumPy, Matrix Market, Harwell-Boeing, Abaqus, CalculiX, Nastran OP4 and
    DMIG, and delimited text. They are recognised by their content.

    Square matrices are found by name, in any letter case and with or without words such as
    `global` or `matrix`. The mass is `M`, `MM` or `mass`. The stiffness is `K`, `KK`, `stif`,
    `stiff` or `stiffness`. The damping is `D`, `C`, `G`, `damp`, `damping`, `gyro` or `coriolis`.
    Nastran's `MAA`, `BXX`, `K2GG` and the like count too, and a name that recurs in an OP4 file is
    `KAA#2`. Without these, a family with one ending is taken, such as `Mr`, `Cr`, `Kr`. You are
    asked to choose where there are two candidates, structural damping (`K4AA`, `DMPS`), a diagonal
    `D` beside eigenvectors, or damping only in another family than the mass and the stiffness.

    A declared symmetry is applied; entries in both triangles then count once, and must agree to
    1e-12. A lone triangle is mirrored in Abaqus and CalculiX files. It is also mirrored for M or K
    in a list or a `general` Matrix Market file, unless the other of the two is whole and
    unsymmetric, as with a coupled fluid. It is taken as it stands if it is declared unsymmetric,
    or was left by supports that replace rows. Any other is refused, and so is one that is complex
    or has a zero diagonal. An entry that is given twice is summed in Matrix Market, and refused
    elsewhere. Harwell-Boeing numbers have the decimals and scale that their Fortran format implies.

    Args:
        path: A file with several matrices, which are found by their usual names.
        mass: A file, `"FILE:NAME"`, or the name of a matrix in `path`. The ending `:symmetric`,
            `:skew`, `:hermitian` or `:general` says what a lone triangle stands for. Terms can be
            scaled, added and subtracted, as in `"C+314.2*G"`. A lumped mass may be a vector.
        damping: Likewise, or `"none"` to leave out the damping matrix in `path`.
        stiffness: Likewise.
        encoding: The encoding of text files that have no byte-order mark.

    Returns:
        The matrices, the labels of their rows, and notes on what was assumed.

    Raises:
        SeepError: A file is missing, damaged, too large or ambiguous.

    Example:
        >>> np.savez("chain.npz", M=[2.0, 1.0], K=[[3000.0, -1200.0], [-1200.0, 1200.0]])
        >>> file = sj.read_model("chain.npz", damping="0.001*K")
        >>> file.D
        array([[ 3. , -1.2],
               [-1.2,  1.2]])
    """
    library = Library(None if path is None else Path(path), encoding)
    requests = {"mass": mass, "stiffness": stiffness, "damping": damping}
    if isinstance(damping, str) and damping.lower() == "none":
        del requests["damping"]
    # What the user names is taken first, so that it is no candidate for another role.
    parts = [
        library.load(term, role)
        for role in sorted(requests, key=lambda role: requests[role] is None)
        for term in _terms(library, role, requests[role])
    ]
    roles = [part.role for part in parts]
    M, K = (parts[roles.index(role)] for role in ("mass", "stiffness"))
    notes = [
        f"The {part.role} matrix is {part.origin}."
        for part in parts
        if part.name and roles.count(part.role) == 1
    ]
    notes += [note for part in parts for note in part.notes]
    if stiffness is None:
        _refuse_structural_damping(library, K.name)
    if damping is None and "damping" in roles:
        _refuse_eigenvalues_as_damping(library, parts[roles.index("damping")])
    if unused := [name for _, name in library.unused()]:
        notes.append(
            f"These matrices were not taken as M, D or K: {excerpt(', '.join(unused), 200)}."
        )
    for part in (M, K):
        if not part.matrix.shape[0]:
            raise SeepError(f"{part.origin} has no entries. Export or copy the file again.")
    if roles.count("mass") == roles.count("stiffness") == 1:
        triangles.refuse_doubtful_mirror(M, K)
    matrices, labels, aligned = align(parts, K)
    matrices = [matrix.tocsr() if sp.issparse(matrix) else matrix for matrix in matrices]
    used = _used_rows(matrices, parts[0].origin)
    sums, digits = {}, {}
    for role in dict.fromkeys(roles):
        pairs = zip(matrices, parts, strict=True)
        terms = [(matrix, part.digits) for matrix, part in pairs if part.role == role]
        sums[role], digits[role] = add_up(terms)
    notes += aligned
    if not used.all():
        # Empty rows make every λ an eigenvalue, but only labels can record which were dropped.
        notes.append(
            f"{(~used).sum():,} of the {len(used):,} DOFs have no mass, damping or stiffness"
            f"{'' if labels is None else ' and were left out'} (the first is "
            f"{row_name(used.argmin(), labels)})."
        )
        if labels is not None:
            sums, labels = {role: A[used][:, used] for role, A in sums.items()}, labels[used]
    if "damping" not in sums:
        offer = _possible_damping(library) if damping is None else ""
        notes.append(f"There is no damping matrix, so the model is undamped.{offer}")
    for matrix in filter(sp.issparse, sums.values()):
        matrix.eliminate_zeros()
    for role, known in digits.items():
        if known is not None:
            sums[role] = with_digits(sums[role], known)
    return ModelFile(
        sums["mass"], sums.get("damping"), sums["stiffness"], labels, tuple(dict.fromkeys(notes))
    )


def _terms(library: Library, role: str, request: PathLike | None) -> list[Term]:
    if request is not None:
        return library.parse(request, role)
    required = role != "damping"
    if library.path is not None:
        if "" in library.variables(library.path):
            library.read(library.path, "")  # It may be no matrix at all, which is the first cause.
            raise SeepError(
                f"{library.path} is not a file of named matrices. Give one file for each matrix "
                f"with {option('mass')}, {option('stiffness')} and {option('damping')}."
            )
        name = library.find(library.path, role, required)
        return [] if name is None else [Term(library.path, name)]
    if required:
        raise SeepError(
            f"No {role} matrix was given. Give a model file that holds all the matrices, or "
            f"{option('mass', 'FILE')} and {option('stiffness', 'FILE')}."
        )
    return []


def _possible_damping(library: Library) -> str:
    """Mention what was left over, if its name hints at damping, as the E in M x″ + E x′ + K x."""
    for file, items in library.files.items():
        for name, item in items.items():
            if name in library.taken[file] or 0 in item.shape or not names.hints_at_damping(name):
                continue
            request = excerpt(name) if file == library.path else f"{file}:{excerpt(name)}"
            if name in library.squares(file):
                return f" If {request} is one, say {option('damping', request)} to use it."
            if names.role_of(name):
                return f" {request} is not a square matrix, so it was not used as damping."
    return ""


def _refuse_structural_damping(library: Library, K: str) -> None:
    for file, name in library.unused():
        structural = file == library.path and names.role_of(name) == "structural"
        # Among K1, …, K5, the name K4 means nothing.
        counted = name.lower().endswith("k4") and name[:-1] + "3" in library.squares(file)
        if structural and not counted and abs(library.read(file, name).matrix).sum():
            raise SeepError(
                f"{file} has the structural damping matrix {name}. Include it as a complex "
                f"stiffness with {option('stiffness', f'{K}+1j*{name}')}, or leave it out with "
                f"{option('stiffness', K)}."
            )


def _refuse_eigenvalues_as_damping(library: Library, D: Stored) -> None:
    """A workspace saved after `[V, D] = eig(K, M)` has a D that is no damping matrix."""
    vectors = [name for _, name in library.unused() if name.lower() in _EIGENVECTORS]
    if vectors and D.name in ("D", "d"):
        entries = sp.coo_array(D.matrix)
        if entries.nnz and (entries.row == entries.col).all():
            raise SeepError(
                f"{D.origin} is diagonal and stands next to {vectors[0]}, so it may hold "
                f"eigenvalues. Say {option('damping', D.name)} if it is the damping matrix, or "
                f"{option('damping', 'none')}."
            )


def _used_rows(matrices: list[Matrix], origin: str) -> np.ndarray:
    """The DOFs with an entry in any matrix. Almost none means that the size is wrong."""
    patterns = (matrix.astype(bool) for matrix in matrices)
    used = np.any([filled.sum(axis=0) + filled.sum(axis=1) for filled in patterns], axis=0)
    if len(used) > max(100 * used.sum(), limits.FREE_ORDER):
        raise SeepError(
            f"{origin} declares {len(used):,} DOFs, but only {used.sum():,} have any mass, damping "
            "or stiffness, under the limit of 1 in 100. Correct the size, or export it again."
        )
    return used
