import os
import sys
import warnings
from pathlib import Path

import pytest

from seep_jax._cli import cache

SCRIPT = """
import jax
from seep_jax._cli.cache import compiling

def attempt():
    jax.clear_caches()
    hits.clear()
    with compiling(True):
        print(jax.jit(lambda x: 2 * x)(1.5), len(hits))

hits = []
jax.monitoring.register_event_listener(lambda name, **_: "cache_hits" in name and hits.append(1))
attempt()
attempt()
import pathlib
for entry in pathlib.Path("cache").iterdir():
    entry.write_bytes(entry.read_bytes()[:50])
attempt()
attempt()
"""


def test_code_is_reused_and_a_damaged_entry_heals_in_silence(python):
    run = python("-c", SCRIPT, SEEP_CACHE_DIR="cache")
    assert run.stdout.splitlines() == ["3.0 0", "3.0 1", "3.0 0", "3.0 1"]
    assert "Warning" not in run.stderr


@pytest.mark.parametrize(("place", "enabled"), [("model.npz/cache", True), ("cache", False)])
def test_an_impossible_or_unwanted_cache_is_left_out(monkeypatch, place, enabled):
    import jax

    monkeypatch.setenv("SEEP_CACHE_DIR", place)
    with cache.compiling(enabled):
        assert jax.config.jax_compilation_cache_dir is None
    assert not os.path.exists(place)


def test_only_the_program_that_cannot_be_read_loses_its_entries(monkeypatch):
    import jax

    monkeypatch.setenv("SEEP_CACHE_DIR", "cache")
    monkeypatch.setattr(jax.config, "update", lambda *_: None)
    Path("cache").mkdir()
    for name in ("jit_f", "jit_f2", "jit_g"):
        Path("cache", f"{name}-0a1b-cache").write_bytes(bytes(10))
    with cache.compiling(True):
        for verb, name in (("reading", "jit_f"), ("writing", "jit_g")):
            text = f"Error {verb} persistent compilation cache entry for '{name}': OSError"
            warnings.warn(text, stacklevel=1)
    assert sorted(os.listdir("cache")) == ["jit_f2-0a1b-cache", "jit_g-0a1b-cache"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has LOCALAPPDATA")
def test_the_folder_is_the_users_own(monkeypatch, tmp_path):
    assert cache.location() is None
    monkeypatch.delenv("SEEP_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache.location() == tmp_path / "seep-jax"


def test_only_old_entries_and_traces_are_pruned(monkeypatch):
    for age, name in enumerate(["trace-new", "jit_new-cache", "jit_old-cache", "thesis.tex"]):
        Path(name).write_bytes(bytes(10))
        os.utime(name, (1000 - age,) * 2)
    monkeypatch.setattr(cache, "MAX_BYTES", 15)
    cache._usable(Path())
    assert set(os.listdir()) == {"jit_new-cache", "thesis.tex", "model.npz", "targets.csv"}
