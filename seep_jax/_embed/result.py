"""What `embed` and `match_shapes` return."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.lowrank import MAX_DENSE_SIZE, expand
from .._core.status import Status
from .._core.structure import structure_named
from .._model.tolerances import EPS
from .._modes.eigenspaces import SAME
from .._modes.modal import MODAL_HEADER, modal_cells, note_lines
from .._modes.model import Model, pencil_of
from .._tables import format_table
from .actuators import gains
from .energy import Energy, NoEnergyError


@dataclass(frozen=True, eq=False, repr=False)
class Embedding:
    """A verified update, in NumPy arrays. Printing it gives a summary.

    Attributes:
        structure, family, constraint, metric: the choices that were used. The family of
            `match_shapes` is "shapes", and has no parameters.
        change, aim, achieved: for each entry, the eigenvalue picked, the aim, and the eigenvalue
            that the updated model was found to have.
        norms: the Frobenius norms of ΔM, ΔD and ΔK.
        margins: the least x*(M + ΔM)x / x*Mx, and likewise for K, capped at 1. NaN where there was
            no definiteness to keep.
        shapes: the new eigenvector for each aim, with a largest entry of 1.
        mac: `mac[i, j]` compares the old shape of entry i with the new shape of entry j.
        kept, drift: the nearest eigenvalues that were to stay, and their relative changes.
        aimed_residual, kept_residual: the paper's RR_a, and its RR_f over `kept`. In a stiff model
            rounding alone makes them large; `achieved` and `drift` are the sharper tests.
        value, history: the objective, in the `metric`, at the end and at each step of the search
            that won.
        converged: whether that search met its stopping test.
        proved: True only if no member of the family is smaller.
        params: the parameters, for the problem that `prepare` gives with the same arguments.
        original, updated: the models. `updated` can be solved with, and updated again.
        notes: what was assumed or left unchecked. They include the `warnings`.
        warnings: what is in doubt about the modes that were moved, or physically unsound about the
            update, with the cure. Usually empty.
        modal_mass: for each entry, x*(M + ΔM)x / x*Mx of the new shape. NaN unless M is definite.
        peak_height: for each entry, the new resonance peak of the moved modes' response over the
            old one. If only one of the two is undamped, both are taken with the other's damping.
            NaN where there is no peak.
        total_mass: the mass that moves with a translation in x, y and z, new over old. It is NaN
            for a direction without mass, and None unless the `Model` has labels.
        sensitivity: for each entry of a general update, the condition number of the new
            eigenvalue over that of the old one.
        actuators: B, if it was given.
        shape_error: the error of a reading, as a share of the length of its shape, if
            `match_shapes` estimated it.
        change_range: from `match_shapes`, the least and the largest x*(M + ΔM)x / x*Mx, and in a
            second row the same for K.
    """

    structure: str
    family: str
    constraint: str | None
    change: np.ndarray
    aim: np.ndarray
    achieved: np.ndarray
    norms: np.ndarray
    margins: np.ndarray
    shapes: np.ndarray
    mac: np.ndarray
    kept: np.ndarray
    drift: np.ndarray
    aimed_residual: float
    kept_residual: float
    value: float
    history: np.ndarray
    converged: bool
    params: np.ndarray
    original: Model
    updated: Model
    notes: tuple[str, ...]
    _L: np.ndarray
    _C: np.ndarray
    metric: str = "frobenius"
    warnings: tuple[str, ...] = ()
    modal_mass: np.ndarray | None = None
    peak_height: np.ndarray | None = None
    sensitivity: np.ndarray | None = None
    actuators: np.ndarray | None = None
    _shortfall: Status = Status.MAX_STEPS  # why the search did not converge, if it did not
    proved: bool = False
    total_mass: np.ndarray | None = None
    shape_error: float | None = None
    change_range: np.ndarray | None = None

    @property
    def gains(self) -> tuple[np.ndarray, np.ndarray]:
        """F and G, each m×n, with ΔD = BF and ΔK = BG: the actuators apply −B(Fẋ + Gx)."""
        return gains(self.actuators, self._L, self._C)

    @cached_property
    def relative_change(self) -> np.ndarray:
        """The sizes of γ²ΔM, γΔD and ΔK beside K + γ²M, whichever metric was minimised.

        They are NaN unless that matrix is definite. The first use may factorise it.
        """
        from .._core.reduction import typical_size

        gamma, structure = typical_size(self.change, self.aim, np), structure_named(self.structure)
        try:
            left, right = Energy(pencil_of(self.original), gamma).factors(structure, self._L)
        except NoEnergyError:
            return np.full(3, np.nan)
        changes = left @ self._C @ structure.star(right)
        return np.linalg.norm(changes, axis=(1, 2)) * [gamma**2, gamma, 1]

    @property
    def swaps(self) -> list[tuple[int, int]]:
        """Each (i, j) where aim j got a shape nearer to the old one of entry i than to its own."""
        nearest = self.mac.argmax(axis=0)
        return [
            (int(i), j) for j, i in enumerate(nearest) if self.mac[i, j] > self.mac[j, j] + SAME
        ]

    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """L of shape (n, r) and C of shape (3, r, r), with ΔM, ΔD, ΔK = L C[i] L⋆.

        For p moved eigenvalues r ≤ 2p, or r ≤ 3p in a general update. For m matched shapes
        r ≤ 3m, or r ≤ 4m if D is no combination of M and K.
        """
        return self._L.copy(), self._C.copy()

    def dense(self, max_size: int = MAX_DENSE_SIZE) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """ΔM, ΔD and ΔK as n×n arrays. Refuses if n exceeds `max_size`."""
        return expand(structure_named(self.structure), self._L, self._C, max_size)

    def __repr__(self) -> str:
        norms = (f"‖Δ{name}‖ = {norm:.6g}" for name, norm in zip("MDK", self.norms, strict=True))
        margins = (
            f"{name} {'not asked' if np.isnan(margin) else format(margin, '.4g')}"
            for name, margin in zip("MK", self.margins, strict=True)
        )
        drift = self.drift.max(initial=EPS)  # Below rounding, its digits would mean nothing.
        facts = {
            "norms": ", ".join(norms),
            "margins": ", ".join(margins),
            "residuals": f"RR_a = {self.aimed_residual:.1e}, RR_f = {self.kept_residual:.1e}",
            "kept modes": f"the nearest {len(self.kept)} drift by at most {drift:.1e}"
            if len(self.kept)
            else "no flexible one to check",
            "minimiser": self._ending(),
        }
        for name, ratios in (
            ("modal mass", None if self.structure == "general" else self.modal_mass),
            ("total mass", self.total_mass),
            ("peak height", self.peak_height),
            ("sensitivity", self.sensitivity),
        ):
            if ratios is not None and np.isfinite(ratios).any():
                facts[name] = ", ".join("-" if np.isnan(r) else f"×{r:.3g}" for r in ratios)
        if self.metric == "energy":
            facts["value"] = f"{self.value:.6g}, in the energy metric"
        if self.change_range is not None:
            del facts["margins"], facts["minimiser"]
            facts["change"] = ", ".join(
                f"{name} ×{low:.3g} to ×{high:.3g}"
                for name, (low, high) in zip("MK", self.change_range, strict=True)
            )
        remarks = [f"Aim {j + 1} took over the shape of entry {i + 1}." for i, j in self.swaps]
        remarks += self.notes
        options = f"family {self.family}, constraint {self.constraint}"
        if self.structure == "general":
            del facts["margins"]
            options = self._forces()
        elif self.family == "shapes":
            options = "measured shapes"
        return "\n".join(
            [
                f"Update of rank {self._L.shape[1]} for a {self.structure} model of "
                f"{self.original.size:,} unknowns ({options})\n",
                self._table() + "\n",
                *(f"{name:11} {text}" for name, text in facts.items()),
                *note_lines(remarks, self.warnings),
            ]
        )

    def _ending(self) -> str:
        """How the search for the smallest update ended."""
        if not len(self.params):
            return "not needed: the family has one member"
        if self.proved:
            return "proved: no member of the family is smaller"
        ending = "converged" if self.converged else "stopped short of a minimum"
        return f"{ending} after {len(self.history)} steps"

    def _forces(self) -> str:
        """The forces through which a general update acts."""
        if self.actuators is None:
            return "any forces"
        count = self.actuators.shape[1]
        return "through 1 actuator" if count == 1 else f"through {count} actuators"

    def _table(self) -> str:
        rows = []
        for entry, values in enumerate(zip(self.change, self.aim, self.achieved, strict=True)):
            old, aimed, achieved = map(modal_cells, values)
            rows += [
                (str(entry + 1), "old", *old, ""),
                ("", "aimed", *aimed, ""),
                ("", "achieved", *achieved, f"{self.mac[entry, entry]:.4f}"),
            ]
        return format_table(("entry", "", *MODAL_HEADER, "MAC"), rows)
