"""Writing files so that they appear whole or not at all, and replace nothing unasked."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._errors import SeepError
from .._spelling import option


def check_folder(folder: Path, names: Collection[str], overwrite: bool) -> None:
    """Refuse at once whatever `writing_folder` would refuse, and leave no trace."""
    with _staging(folder, names, overwrite):
        pass


@contextmanager
def writing_folder(folder: Path, names: Collection[str], overwrite: bool) -> Iterator[Path]:
    """An empty folder whose files move into `folder` when the block ends without an error.

    `names` are all the files that belong to the output. With `overwrite`, the old ones go even if
    they are not written again, so that two outputs are never mixed. Other files are left alone.
    """
    with _staging(folder, names, overwrite) as (staged, target):
        yield staged
        _require_free(folder, names, overwrite)  # Another process may have come first.
        for file in staged.iterdir():
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())
        if target.is_dir():
            _swap(staged, target, names)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            staged.rename(target)


@contextmanager
def writing_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """A path whose file becomes `path` when the block ends without an error."""
    with writing_folder(path.parent, [path.name], overwrite) as staged:
        yield staged / path.name


@contextmanager
def _staging(folder: Path, names: Collection[str], overwrite: bool) -> Iterator[tuple[Path, Path]]:
    """A hidden folder on the same file system as `folder`, and the real place of that."""
    _require_free(folder, names, overwrite)
    target = Path(os.path.realpath(folder))
    anchor = next(place for place in (target, *target.parents) if os.path.lexists(place))
    if not anchor.is_dir():
        raise SeepError(f"Cannot write to {folder}: {anchor} is not a folder. Choose another path.")
    try:
        with _hidden_folder(anchor) as hidden:
            staged = Path(hidden, "new", target.relative_to(anchor))
            staged.mkdir(parents=True)
            yield staged, target
    except OSError as error:
        raise SeepError(
            f"Cannot write to {folder}: {error.strerror or error}. Nothing was changed. Choose a "
            "folder that you may write to, on a disk with room."
        ) from error


@contextmanager
def _hidden_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder with the usual permissions of a new one in `parent`.

    Those of `tempfile` are private. On Windows, whatever is made inside them inherits that, and
    stays private when it is moved out.
    """
    folder = parent / f".seep-{secrets.token_hex(4)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _require_free(folder: Path, names: Collection[str], overwrite: bool) -> None:
    taken = [name for name in names if os.path.lexists(folder / name)]
    for name in taken:
        if (folder / name).is_dir():
            raise SeepError(f"{folder / name} is a folder. Move it away, or choose another path.")
    if taken and not overwrite:
        raise SeepError(
            f"{folder.absolute()} already holds {', '.join(taken)}. Choose another path, or "
            f"replace that with {option('overwrite', True)}."
        )


def _swap(staged: Path, target: Path, names: Collection[str]) -> None:
    """Exchange the old files for the new ones, and undo that if it fails halfway."""
    new = sorted(staged.iterdir())
    if len(names) == len(new) == 1:
        os.replace(new[0], target / new[0].name)
        return
    aside = staged.with_name(f"old-{secrets.token_hex(4)}")
    aside.mkdir()
    moves = [(target / name, aside / name) for name in names if os.path.lexists(target / name)]
    moves += [(file, target / file.name) for file in new]
    try:
        for move in moves:
            os.replace(*move)
    except BaseException:
        for origin, destination in reversed(moves):
            if not os.path.lexists(origin):  # It was moved.
                os.replace(destination, origin)
        raise
