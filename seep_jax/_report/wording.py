"""The sentences and tables that the terminal and the report share."""

import numpy as np

from .._spelling import option
from .summary import RATIOS, Summary

Table = tuple[list[str], list[list[str]]]
STATES = ("old", "aimed", "achieved")
_LINE = 68  # What the names of the facts leave of 80 columns.
_CHOICES = {
    "number": "by mode number",
    "flexible": "by their number among the flexible modes",
    "mac": "by the MAC of the measured shapes",
    "definite": "M and K stay positive (semi)definite where they are",
    "psd": "ΔM and ΔK are positive semidefinite",
    "passive": "M, D and K stay positive (semi)definite where they are",
    "block": "block: each mode moves on its own",
    "full": "full: the moved modes may mix",
    "shapes": "shapes: the measured shapes replace the model's",
    "frobenius": "Frobenius metric",
    "energy": "energy metric",
    "general": "none",
}


def choice_text(value: str | None) -> str:
    """The value of an option, in words."""
    return _CHOICES.get(value, value) if value else "none"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def matches_shapes(summary: Summary) -> bool:
    """Whether the update is one of `match_shapes`, which makes no search for the smallest."""
    return summary["family"] == "shapes"


def headline(summary: Summary) -> str:
    """What was done, in one sentence."""
    actuators = summary["actuators"]
    means = f"by an update of rank {summary['rank']}"
    verb = "Matched the frequencies and shapes of" if matches_shapes(summary) else "Moved"
    return (
        f"{verb} {counted(len(summary['modes']), 'mode')} of a {summary['structure']} model with "
        f"{counted(summary['unknowns'], 'unknown')}, "
        f"{'through ' + counted(len(actuators), 'actuator') if actuators else means}."
    )


def frequency_text(state: Summary) -> str:
    return f"{state['frequency_hz']:.7g}"


def damping_text(state: Summary) -> str:
    """The damping ratio in percent, without the noise of an undamped mode."""
    return f"{100 * round(state['damping_ratio'], 11) + 0.0:.4g}"


def shift_text(mode: Summary) -> str:
    """The change of frequency in percent. A rigid-body motion has none."""
    old, new = mode["old"]["frequency_hz"], mode["aimed"]["frequency_hz"]
    return f"{100 * (new / old - 1):+.2f}" if old else "-"


def mode_names(summary: Summary) -> tuple[str, list[str]]:
    """What the moved modes are called, and the number of each."""
    numbers = [str(mode["mode"] or entry) for entry, mode in enumerate(summary["modes"], start=1)]
    return "mode" if summary["paired_by"] else "entry", numbers


def has_shapes(summary: Summary) -> bool:
    """Whether any mode was compared with a measured shape."""
    return any(mode["measured_mac"] for mode in summary["modes"])


def measured_macs(mode: Summary, decimals: int) -> list[str]:
    """The MAC with the measured shape before and after the update, or two blanks."""
    return [f"{mac:.{decimals}f}" for mac in (mode["measured_mac"] or {}).values()] or ["", ""]


def mode_table(summary: Summary) -> Table:
    """The moved modes for a terminal of 80 columns."""
    noun, numbers = mode_names(summary)
    rows = []
    for number, mode in zip(numbers, summary["modes"], strict=True):
        old, aimed, achieved = (
            [state, frequency_text(mode[state]), damping_text(mode[state])] for state in STATES
        )
        before, after = measured_macs(mode, 4)
        rows += [
            [number, *old, "", "", before],
            ["", *aimed, shift_text(mode), "", ""],
            ["", *achieved, "", f"{mode['mac']:.4f}", after],
        ]
    header = [noun, "", "frequency [Hz]", "damping [%]", "shift [%]", "MAC with old"]
    return [*header, "with test" if has_shapes(summary) else ""], rows


def relative_size(summary: Summary, name: str) -> str:
    """How large the change of one matrix is in the energy metric, or else beside the matrix."""
    change, share = summary["relative_change"][name], summary["relative_norms"][name]
    if not summary["norms"][name]:
        return "unchanged"
    if change is not None:
        return f"{100 * change:.3g} %"
    return f"{name} was zero" if share is None else f"{100 * share:.3g} % of ‖{name}‖"


def ratio_columns(summary: Summary) -> dict[str, list[str]]:
    """New over old, for each moved mode. Figures that apply to none are left out."""
    columns = {name: [mode[name] for mode in summary["modes"]] for name in RATIOS}
    if not summary["norms"]["M"] or np.allclose(np.array(columns["modal_mass"], float), 1):
        del columns["modal_mass"]
    if all(damping_text(mode["old"]) == "0" for mode in summary["modes"]):
        del columns["peak_height"]  # The old peaks were infinite.
    return {
        name.replace("_", " "): ["-" if ratio is None else f"×{ratio:.3g}" for ratio in ratios]
        for name, ratios in columns.items()
        if any(ratio is not None for ratio in ratios)
    }


def margin_text(summary: Summary, name: str) -> str:
    margin = summary["margins"][name]
    return "none to keep" if margin is None else f"{margin:.4g}"


def search_text(summary: Summary) -> str:
    search = summary["minimizer"]
    if matches_shapes(summary):
        return "not needed: the shapes determine the update"
    if not search["parameters"]:
        return "not needed: only one update of this family meets the targets"
    if search["proved"]:
        return "proved: no update of this family is smaller"
    ending = "converged" if search["converged"] else "stopped short of a minimum"
    return (
        f"{ending} after {counted(search['steps'], 'step')} over "
        f"{counted(search['parameters'], 'parameter')}"
    )


def total_mass_text(summary: Summary) -> str | None:
    """The change of the total mass in each direction that has one, unless M was kept."""
    ratios = {axis: ratio for axis, ratio in (summary["total_mass"] or {}).items() if ratio}
    if not ratios or not summary["norms"]["M"]:
        return None
    changes = (f"{round(100 * (r - 1), 2) + 0.0:+.2f} % in {axis}" for axis, r in ratios.items())
    return f"{', '.join(changes)} ({option('keep_mass', True)} keeps it)"


def range_text(summary: Summary) -> str | None:
    """The least and the largest factor by which the mass or the stiffness of a motion changed."""
    ranges = summary["change_range"] or {}
    texts = [
        f"{name} ×{ends[0]:.3g} to ×{ends[1]:.3g}" for name, ends in ranges.items() if all(ends)
    ]
    return ", ".join(texts) or None


def noise_text(summary: Summary) -> str | None:
    """The error of a reading, if it was estimated."""
    error = summary["shape_error"]
    return None if error is None else f"{100 * error:.2g} % of a shape's length, estimated"


def orthogonality_text(summary: Summary) -> str | None:
    """The two figures by which a cross-orthogonality is judged, before and after."""
    tables = (summary["correlation"] or {}).get("cross_orthogonality")
    if not tables:
        return None
    both = np.ma.masked_invalid(np.array([tables["before"], tables["after"]], float))
    own = np.eye(both.shape[1], dtype=bool)
    figures = {"least diagonal": both[:, own].min(axis=1)}
    if len(own) > 1:
        figures["largest other"] = both[:, ~own].max(axis=1)
    return "; ".join(
        "{} from {:.3f} to {:.3f}".format(name, *pair.filled(np.nan))
        for name, pair in figures.items()
    )


def worst_error(summary: Summary, entries: str = "modes", key: str = "error") -> str:
    """The largest relative error. Below rounding, its digits would mean nothing."""
    error = max(entry[key] for entry in summary[entries])
    return f"{error:.0e}" if error > 1e-15 else "< 1e-15"


def worst_drift(summary: Summary) -> str:
    return worst_error(summary, "kept", "drift")


def _in_one_line(ratios: list[str]) -> str:
    """Ratios such as ×1.2 one by one, or their range if they would not fit a terminal's line."""
    line = ", ".join(ratios)
    if len(line) <= _LINE:
        return line
    known = sorted((text for text in ratios if text != "-"), key=lambda text: float(text[1:]))
    return f"{known[0]} to {known[-1]}"


def facts(summary: Summary) -> dict[str, str]:
    """The figures beside the table of modes."""
    kept = summary["kept"]
    metric = "" if summary["relative_change"]["K"] is None else " in the energy metric"
    norms = {
        f"‖Δ{name}‖": f"{norm:.6g} ({relative_size(summary, name)}{metric if norm else ''})"
        for name, norm in summary["norms"].items()
    }
    texts = {
        "targets": f"relative error {worst_error(summary)}",
        "kept modes": f"relative drift {worst_drift(summary)} ({len(kept)} nearby checked)"
        if kept
        else "no flexible one to check",
        **norms,
        **{name: _in_one_line(cells) for name, cells in ratio_columns(summary).items()},
        "total mass": total_mass_text(summary),
        "margins": ", ".join(f"{name} {margin_text(summary, name)}" for name in "MK"),
        "any motion": range_text(summary),
        "noise": noise_text(summary),
        "cross-orth.": orthogonality_text(summary),
        "minimiser": None if matches_shapes(summary) else search_text(summary),
    }
    return {name: text for name, text in texts.items() if text}
