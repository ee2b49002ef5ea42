"""Run the named benchmarks, or all but the slow ones, and say how long each took.

A benchmark is a module of this package whose `main()` prints Markdown. With `--write`, that text
replaces what stands between `<!-- benchmark NAME -->` and `<!-- end -->` in the pages of docs/.
"""

import argparse
import importlib
import os
import pkgutil
import time

import jax

import benchmarks
from benchmarks import _common

SLOW = ("minimum", "many_modes", "shapes", "redesign", "parametric", "solid", "largest")


def main() -> None:
    modules = pkgutil.iter_modules(benchmarks.__path__)
    # `gpu` needs an environment of its own, and `make gpu` runs it.
    known = [name for _, name, _ in modules if not name.startswith("_") and name != "gpu"]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__.split("\n")[0])
    listing = f"any of {', '.join(known)}; {', '.join(SLOW)} take minutes and run only if named"
    parser.add_argument("names", nargs="*", metavar="NAME", help=listing)
    parser.add_argument("--write", action="store_true", help="put the tables and plots in docs/")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}; there are {', '.join(known)}")
    # Some benchmarks start processes, which need a share of a GPU's memory too.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    jax.config.update("jax_enable_x64", True)
    _common.figures = _common.DOCS if arguments.write else None
    for name in arguments.names or [name for name in known if name not in SLOW]:
        print(f"## {name}\n", flush=True)
        start, benchmark = time.perf_counter(), importlib.import_module(f"benchmarks.{name}").main
        _common.publish(name, benchmark, arguments.write)
        print(f"{name} took {time.perf_counter() - start:.0f} s.\n", flush=True)


if __name__ == "__main__":
    main()
