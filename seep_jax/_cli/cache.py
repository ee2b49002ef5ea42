"""The folder of JAX's persistent cache. No trouble with it may fail a run."""

import glob
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

MAX_BYTES = 256 * 2**20
# JAX names the program whose entry it cannot read, or else the entry's whole key.
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([^'/\\]+)'")


def location() -> Path | None:
    """The folder: `SEEP_CACHE_DIR`, where empty means none, or else the platform's own."""
    if (chosen := os.environ.get("SEEP_CACHE_DIR")) is not None:
        return Path(chosen) if chosen else None
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = Path(os.environ.get(variable) or os.path.expanduser(usual))
    return base / "seep-jax" if base.is_absolute() else None


@contextmanager
def compiling(enabled: bool) -> Iterator[None]:
    """Set JAX up for a command: double precision, and the cache if there can be one."""
    import jax

    folder = _usable(location()) if enabled else None
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    show = warnings.showwarning

    def intercept(message: Warning | str, *details: object) -> None:
        if "persistent compilation cache" not in str(message):
            show(message, *details)  # type: ignore[arg-type]
        elif folder and (unreadable := _UNREADABLE.match(str(message))):
            # JAX would stumble over a half-written entry for ever. Other programs' entries stay.
            _prune(folder, 0, f"{glob.escape(unreadable[1])}-*cache")

    with warnings.catch_warnings(), jax.enable_x64(True):
        warnings.filterwarnings("always", ".*persistent compilation cache")
        warnings.showwarning = intercept  # type: ignore[assignment]
        yield


def _usable(folder: Path | None) -> Path | None:
    if folder is None:
        return None
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # It holds code that will be run.
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    _prune(folder, MAX_BYTES)
    _prune(folder, 0, "trace-*")  # Version 0.2 wrote these.
    return folder


def _prune(folder: Path, limit: int, pattern: str = "jit_*-cache") -> None:
    """Delete the oldest entries beyond `limit` bytes."""
    with suppress(OSError):
        total = 0
        for entry in sorted(folder.glob(pattern), key=os.path.getmtime, reverse=True):
            total += max(entry.stat().st_size, 1)
            if total > limit:
                entry.unlink()
