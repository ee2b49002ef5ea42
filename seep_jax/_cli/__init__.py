"""The command `seep`. Read `arguments` first.

Each subcommand is a module, which is imported when it runs. A *job* is a model with its targets.
`options` has the groups of options that they share.
"""

import importlib
import os
import sys
from collections.abc import Sequence

from .._errors import ConvergenceError, InfeasibleError, SeepError
from . import terminal
from .arguments import parse
from .options import overruled

REFUSED, NOT_FOUND, INTERRUPTED, BROKEN_PIPE = 1, 3, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit code. A fault of the program keeps its traceback."""
    words = list(sys.argv[1:] if argv is None else argv)
    terminal.tolerate_any_encoding()
    try:
        try:
            options = parse(words)
            options.command_line = terminal.shell_line(["seep", *words])
            with terminal.interruptible(), terminal.speaking(vars(options)):
                terminal.show_notes((), list(overruled(options)))
                importlib.import_module(f"{__name__}.{options.command}").run(options)
        finally:
            sys.stdout.flush()
    except (InfeasibleError, ConvergenceError) as error:
        return _fail(error, NOT_FOUND)
    except SeepError as error:
        return _fail(error, REFUSED)
    except BrokenPipeError:
        _discard_output()
        return BROKEN_PIPE
    except OSError as error:
        _discard_output()
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}.", REFUSED)
    except MemoryError:
        return _fail(
            "Out of memory. Ask for fewer modes, store the matrices as sparse ones, or use a "
            "machine with more memory.",
            REFUSED,
        )
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    return 0


def _fail(message: object, code: int) -> int:
    terminal.say(f"seep: error: {message}")
    return code


def _discard_output() -> None:
    """Keep Python from failing again, on its way out, to write what could not be written."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
