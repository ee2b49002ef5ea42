"""`write_report`, which gives each kind of result its page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._calibrate.result import Calibration
from .._embed.result import Embedding
from .._errors import SeepError
from .._files import atomic
from .._files.text.source import PathLike
from .._model.labels import as_labels
from .._redesign.result import Design
from . import calibration_page, page, redesign_page
from .summary import summarize

if TYPE_CHECKING:
    from .._correlation.pairing import Pairing


def write_report(
    path: PathLike,
    result: Embedding | Calibration | Design,
    pairing: "Pairing | None" = None,
    *,
    labels: ArrayLike | None = None,
    rows: Sequence[int] | None = None,
    title: str | None = None,
    inputs: Mapping[str, object] | None = None,
    notes: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Write a result as one self-contained HTML page, the same that the command writes.

    Args:
        path: the file to write.
        result: from `embed`, `match_shapes`, `calibrate` or `redesign`. The next three arguments
            are for the first two only.
        pairing: from `pair_modes`, for the mode numbers and the comparison with measured shapes.
        labels: the node and DOF of each unknown.
        rows: the unknowns whose frequency response is shown, counted from 0. By default, up to
            three at which the moved modes show best. An empty list leaves the response out.
        title: the heading.
        inputs: names and values to record, such as the files that were read.
        notes: sentences to list with the result's own, such as those of `read_model`.
        overwrite: whether an existing file may be replaced.

    Example:
        >>> result = sj.embed(np.eye(2), None, np.diag([200.0, 900.0]), [30j], [32j])
        >>> sj.write_report("report.html", result, title="Second mode")
    """
    notes = [notes] if isinstance(notes, str) else notes
    recorded = {str(name): str(value) for name, value in (inputs or {}).items()}
    with atomic.writing_file(Path(path), overwrite) as staged:
        if isinstance(result, Embedding):
            labels = None if labels is None else as_labels(labels, result.original.size)
            summary = summarize(result, pairing, notes, recorded)
            content = page.render(summary, result, pairing, labels, rows, title)
        elif isinstance(result, Calibration):
            content = calibration_page.page_of(result, title, recorded, notes)
        elif isinstance(result, Design):
            content = redesign_page.page_of(result, title, recorded, notes)
        else:
            raise SeepError(
                f"result is a {type(result).__name__}, which has no report. Pass what `embed`, "
                "`match_shapes`, `calibrate` or `redesign` returned."
            )
        staged.write_bytes(content)
