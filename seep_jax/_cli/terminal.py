"""The user's terminal: messages in a shell user's words and any encoding, and Ctrl-C."""

import _thread
import codecs
import io
import re
import shlex
import shutil
import sys
import textwrap
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from .._spelling import as_keyword, spelled_by

_PLAIN = {
    "Δ": "d", "λ": "lambda", "Λ": "Lambda", "ζ": "zeta", "γ": "gamma", "π": "pi", "ε": "eps",
    "η": "eta", "δ": "delta", "Θ": "Theta", "‖": "||", "⋆": "*", "·": "*", "×": "x", "−": "-",
    "²": "^2", "√": "sqrt", "…": "...", "≥": ">=", "≤": "<=", "⪰": ">=", "±": "+-",
}  # fmt: skip

# The arguments whose flag has another name. In Python, `pair` holds eigenvectors, and has no flag.
_FLAG_OF = {
    "by": "pair",
    "columns": "column",
    "overwrite": "force",
    "supports": "keep_supports",
    "pair": "",
}
# The library takes these as shares.
_IN_PERCENT = ("frequency_error", "shape_error")

_shown: set[str] = set()


@contextmanager
def speaking(flags: Collection[str]) -> Iterator[None]:
    """Run one subcommand: its messages name these flags, and each of its notes is shown once."""
    _shown.clear()
    with spelled_by(partial(as_flag, flags)):
        yield


def as_flag(flags: Collection[str], name: str, value: object) -> str:
    """Spell an argument of the library as the flag that sets it, if that is among `flags`."""
    if name == "change":
        return "the table of targets"
    flag = _FLAG_OF.get(name, name)
    if flag not in flags:
        return f"{as_keyword(name, value)} (in Python)"
    spelled = f"--{flag.replace('_', '-')}"
    if value is ... or isinstance(value, bool):
        return spelled
    if flag in _IN_PERCENT and isinstance(value, float):
        return f"{spelled} {100 * value:.6g}"
    if isinstance(value, dict):
        pairs = (f"{key}={_word(entry)}" for key, entry in value.items())
        return " ".join(shell_line([spelled, pair]) for pair in pairs)
    return shell_line([spelled, _word(value)])


def _word(value: object) -> str:
    return "none" if value is None else str(value)


def shell_line(words: Iterable[str]) -> str:
    """Words as the user would type them in the shell of this system."""
    quote = _quote_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(map(quote, words))


def _quote_for_windows(word: str) -> str:
    """Double quotes, the only ones that both cmd.exe and PowerShell take."""
    if re.fullmatch(r"[\w.:/\\+=-]+", word):
        return word
    # Backslashes stand for themselves, except before a quote, where they must be doubled.
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'


def tolerate_any_encoding() -> None:
    """Spell out what the terminal cannot show, instead of failing on it."""
    codecs.register_error("seep-plain", _spell)  # type: ignore[arg-type]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="seep-plain")


def _spell(error: UnicodeEncodeError) -> tuple[str, int]:
    letters = error.object[error.start : error.end]
    return "".join(_PLAIN.get(letter) or ascii(letter)[1:-1] for letter in letters), error.end


@contextmanager
def interruptible() -> Iterator[None]:
    """Repeat a Ctrl-C that Python drops because it came during JAX's garbage-collection hook."""
    usual = sys.unraisablehook

    def repeat(event: "sys.UnraisableHookArgs") -> None:
        if event.exc_type is KeyboardInterrupt:
            threading.Timer(0.02, _thread.interrupt_main).start()
        else:
            usual(event)

    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = usual


def say(text: str) -> None:
    """One message on standard error. It is wrapped for a terminal, and one line for a log."""
    if sys.stderr.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        text = textwrap.fill(
            text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
    print(text, file=sys.stderr, flush=True)


def step(text: str, quiet: bool) -> None:
    """Say what happens next."""
    if not quiet:
        say(f"{text} …")


def show_notes(notes: Iterable[str], warnings: Collection[str] = ()) -> None:
    """Say the notes and warnings that have not been said yet. Even a quiet run does."""
    for note in (*notes, *warnings):
        if note not in _shown:
            _shown.add(note)
            say(f"{'warning' if note in warnings else 'note'}: {note}")
