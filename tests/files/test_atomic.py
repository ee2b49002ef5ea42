import errno
import os

import pytest

from seep_jax import SeepError
from seep_jax._files import atomic

NAMES = ("a", "b", "c")


def tree(folder):
    return {
        str(path.relative_to(folder)): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
    }


def write(folder, overwrite=False, then=lambda: None):
    with atomic.writing_folder(folder, NAMES, overwrite) as staged:
        for name in "ab":
            (staged / name).write_text("new")
        then()


@pytest.fixture
def earlier(tmp_path):
    for name in ("a", "c", "mine"):
        (tmp_path / name).write_text("old")
    return tree(tmp_path)


def test_a_new_folder_appears_whole_with_its_parents(tmp_path):
    out = tmp_path / "runs" / "one"
    write(out, then=lambda: out.parent.exists() and pytest.fail("it appeared early"))
    assert tree(tmp_path) == {
        "runs": None,
        "runs/one": None,
        "runs/one/a": "new",
        "runs/one/b": "new",
    }
    assert out.stat().st_mode == out.parent.stat().st_mode


def test_checking_leaves_no_trace(tmp_path):
    atomic.check_folder(tmp_path / "x" / "y", NAMES, False)
    assert tree(tmp_path) == {}


def test_nothing_is_replaced_unasked(tmp_path, earlier):
    with pytest.raises(SeepError, match=r"already holds a, c\..*overwrite=True"):
        write(tmp_path)
    assert tree(tmp_path) == earlier


def test_overwriting_drops_stale_output_and_keeps_other_files(tmp_path, earlier):
    write(tmp_path, overwrite=True)
    assert tree(tmp_path) == {"a": "new", "b": "new", "mine": "old"}


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(SeepError, match="already holds b"):
        write(tmp_path, then=lambda: (tmp_path / "b").write_text("theirs"))
    assert tree(tmp_path) == {"b": "theirs"}


@pytest.mark.parametrize("folder", [".", "new/deep"])
@pytest.mark.parametrize(
    ("error", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), SeepError)],
)
def test_a_failure_while_writing_changes_nothing(tmp_path, earlier, folder, error, seen):
    def fail():
        raise error

    with pytest.raises(seen):
        write(tmp_path / folder, True, fail)
    assert tree(tmp_path) == earlier


@pytest.mark.parametrize("failing", range(4))
def test_a_failure_while_moving_is_undone(tmp_path, earlier, monkeypatch, failing):
    replace, calls = os.replace, iter(range(99))

    def flaky(*paths):
        if next(calls) == failing:
            raise PermissionError(errno.EACCES, "open in another program")
        replace(*paths)

    monkeypatch.setattr(os, "replace", flaky)
    with pytest.raises(SeepError, match="open in another program"):
        write(tmp_path, overwrite=True)
    assert tree(tmp_path) == earlier


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("mine", "not a folder"), ("mine/sub", "not a folder"), ("x" * 300, "Cannot write")],
    ids=["file", "under a file", "too long"],
)
def test_impossible_places_are_refused_by_the_check(tmp_path, earlier, folder, cause):
    with pytest.raises(SeepError, match=cause):
        atomic.check_folder(tmp_path / folder, NAMES, True)
    assert tree(tmp_path) == earlier


def test_a_folder_with_the_name_of_an_output_is_never_replaced(tmp_path):
    (tmp_path / "a").mkdir()
    with pytest.raises(SeepError, match="is a folder"):
        write(tmp_path, overwrite=True)


def test_a_linked_folder_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert tree(tmp_path / "real") == {"a": "new", "b": "new"}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_no_private_folder_stands_above_the_output(tmp_path):
    """On Windows, the files would inherit its permissions, and keep them when they are moved."""
    (usual := tmp_path / "usual").mkdir()
    with atomic.writing_folder(usual / "out", ["a"], False) as staged:
        above = [staged, *staged.parents[: staged.parents.index(usual.resolve())]]
        assert {folder.stat().st_mode for folder in above} == {usual.stat().st_mode}
