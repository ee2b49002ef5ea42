"""How many modes one update can move."""

from .._core.layout import MAX_COUPLED
from .._errors import SeepError
from .._spelling import option

# An update of so many modes of a few thousand unknowns takes about a minute, and its time grows with
# the cube of their number.
MAX_REAL_MODES = 1000


def require_few(count: int, family: str, may_be_real: bool = False) -> None:
    """Refuse to move so many eigenvalues, if that is too many whatever their shapes turn out."""
    if count > (2 * MAX_REAL_MODES if may_be_real else MAX_COUPLED[family]):
        raise SeepError(
            f"This moves at least {count:,} eigenvalues, partners included, and the limit is "
            f"{MAX_COUPLED['block']} for {option('family', 'block')} and else "
            f"{MAX_COUPLED['full']}. Where the shapes are real, as in a symmetric model with no or "
            f"Rayleigh damping, that family moves up to {MAX_REAL_MODES:,} modes. Move them in "
            "several steps: in Python, the result's `updated` model can be updated again."
        )
