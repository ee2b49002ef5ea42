"""Search the small model, check the best design on the full one, and repeat until both agree.

The small model is a rough one for the whole box of the bounds. Each best design adds its own modes
to it, so that the frequencies and their slopes are exact there. Those modes come from the builder's
wide model as long as that still has something to correct, and only then from the full model.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._correlation.pairing import MAX_CANDIDATES
from .._errors import ConvergenceError, SeepError
from .._modes.modal import Modes
from .._parametric.builder import Builder
from .._parametric.full import FullModel
from .bands import Band, joined
from .cost import Cost
from .counts import counts_agree, modes_below
from .descent import MARGIN
from .search import Search, Tried

# The error of the rough model. It misjudges the cost of moving a mode by 2 % by at most 1 %.
ROUGH = 1e-4
# The margin in each round with the full model. One or two are the rule. More mean that rounding
# moves the frequencies by more than the margin, so it then grows.
MARGINS = MARGIN * np.array([1, 1, 3, 10, 30, 100, 300, 1000])
# The wide model corrects the small one at most so often in a round. Each of several equally cheap
# designs, such as mirror images, can take a turn or two.
MAX_CORRECTIONS = 12
# The modes are watched up to this many times the highest edge, and then two more, which may be a
# pair. The search starts again with more if its best design leaves none of them above the bands.
HEADROOM, SPARE = 1.1, 2


class Outcome(NamedTuple):
    """The best design, with the search that found it.

    Attributes:
        modes: the full model's there.
        rigid: how many of them are rigid-body motions whatever the values are.
        margin: the share by which the search kept the modes outside the bands.
        counted: whether a count below each edge has confirmed the list.
    """

    tried: Tried
    search: Search
    modes: Modes
    rigid: int
    margin: float
    counted: bool


class SmallModel:
    """The rough model of the `count` lowest modes, which can be made exact at chosen points."""

    def __init__(self, full: FullModel, count: int, solved: Callable[[], object]):
        self.builder = Builder(full, count, solved)
        self._directions = self.builder.directions(ROUGH)
        self._projected = self.builder.wide.onto(self._directions)

    def frequencies(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the modes that are not rigid, and their slopes."""
        try:
            hertz, slopes = self._projected.with_slopes(values, self.builder.count)
        except la.LinAlgError as error:
            raise SeepError(
                f"With the values {values.round(4)}, the stiffness of some motion is negative. "
                "Check the signs of the matrices, and narrow the bounds."
            ) from error
        return hertz[self.builder.rigid :], slopes[self.builder.rigid :]

    def correct(self, values: np.ndarray) -> None:
        """Take in the wide model's modes at θ."""
        wide = self.builder.wide
        X = wide.lowest(values, self.builder.count)[1]
        earlier = np.pad(self._directions, [(0, wide.size - len(self._directions)), (0, 0)])
        # A direction that holds less than this of a mode adds its square to the frequency.
        self._directions = la.orth(np.hstack([earlier, X / la.norm(X, axis=0)]), rcond=MARGIN)
        self._projected = wide.onto(self._directions)


@dataclass(frozen=True)
class Rounds:
    """The search for the best design on the full model.

    Attributes:
        solved: is called after each solve of the full model.
    """

    full: FullModel
    bands: Sequence[Band]
    cost: Cost
    starts: np.ndarray
    solved: Callable[[], object]

    def run(self) -> Outcome:
        """Watch as many modes as it takes."""
        count, values = 0, self.full.nominal
        while True:
            count = self._modes_to_watch(values, count)
            outcome = self._settle(count)
            if self._enough(outcome.modes, count):
                return outcome
            values = outcome.tried.best.point.values

    @property
    def _top(self) -> float:
        return max(band.high for band in self.bands)

    def _modes_to_watch(self, values: np.ndarray, too_few: int) -> int:
        below = modes_below(self.full.at(values), HEADROOM * self._top)
        count = 2 * too_few if below is None else max(below, too_few)
        if count > MAX_CANDIDATES:
            cure = "Check the units of the bands and of the matrices."
            if too_few:
                cure = "The search made it that soft, so narrow the bounds."
            raise SeepError(
                f"The model has about {count:,} modes up to {self._top:.6g} Hz, and at most "
                f"{MAX_CANDIDATES} can be watched. {cure}"
            )
        return count + SPARE

    def _enough(self, modes: Modes, count: int) -> bool:
        """Whether these are all the model's modes, or the last is well above the bands."""
        return len(modes) < count or modes.frequency_hz[-1] > (1 + 2 * MARGINS[-1]) * self._top

    def _settle(self, count: int) -> Outcome:
        """Run rounds until the full model confirms a design, or shows `count` to be too low."""
        small, tried = SmallModel(self.full, count, self.solved), Tried()
        watched, rigid = small.builder.count - small.builder.rigid, small.builder.rigid
        for margin in MARGINS:
            edges = joined(self.bands, margin)
            search = Search(small.frequencies, watched, self.cost, edges, self.starts)
            for _ in range(MAX_CORRECTIONS):
                tried = search.run(tried)
                values = tried.best.point.values
                expected = small.frequencies(values)[0]
                small.correct(values)
                if _error(expected, small.frequencies(values)[0], edges) <= margin / 4:
                    break
            modes = small.builder.include(values, count)
            small.correct(values)
            outcome = Outcome(tried, search, modes, rigid, margin, counted=False)
            if not self._enough(modes, count):
                return outcome
            if _error(expected, modes.frequency_hz[rigid:], edges) > margin / 2:
                continue
            agree = counts_agree(self.full.at(values), modes.frequency_hz, joined(self.bands))
            if agree is not False:
                return outcome._replace(counted=bool(agree))
        raise ConvergenceError(
            f"The full model did not confirm the design, even with a margin of {MARGINS[-1]:.1%}. "
            "The rounding of its matrices probably moves its frequencies by more than that. Export "
            "them with more digits, or replace very stiff springs by constraints."
        )


def _error(hertz: np.ndarray, exact: np.ndarray, edges: np.ndarray) -> float:
    """The largest relative error of a frequency. Below all edges, it is relative to the lowest."""
    hertz, exact = hertz[: len(exact)], exact[: len(hertz)]
    scales = np.maximum(exact, edges[edges > 0].min())
    return float((abs(hertz**2 - exact**2) / (2 * scales**2)).max(initial=0))
