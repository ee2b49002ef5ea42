"""Timers, tables and models for the benchmarks."""

import contextlib
import io
import itertools
import math
import re
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import scipy.sparse as sp

import seep_jax as sj

DOCS = Path(__file__).parent.parent / "docs"

# The folder for plots, or None if they are not wanted.
figures: Path | None = None


def once(run: Callable[[], Any]) -> float:
    """The seconds that one call takes, until its arrays are ready."""
    start = time.perf_counter()
    jax.block_until_ready(run())
    return time.perf_counter() - start


def medians(runs: Sequence[Callable[[], Any]], repeats: int = 5) -> list[float]:
    """Median seconds after a warm-up. The runs take turns, so a passing load slows them alike."""
    times = [[once(run) for run in runs] for _ in range(repeats + 1)]
    return list(np.median(times[1:], axis=0))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table."""
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def publish(name: str, benchmark: Callable[[], None], write: bool) -> None:
    """Run a benchmark. With `write`, what it prints also replaces its section in docs/."""
    if not write:
        benchmark()
        return
    with contextlib.redirect_stdout(io.StringIO()) as output:
        benchmark()
    text = output.getvalue().strip()
    print(text, end="\n\n", flush=True)
    section = re.compile(rf"(<!-- benchmark {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    pages = [page for page in DOCS.glob("*.md") if section.search(page.read_text("utf-8"))]
    for page in pages:
        new = section.sub(lambda ends: f"{ends[1]}\n{text}\n\n{ends[2]}", page.read_text("utf-8"))
        page.write_text(new, "utf-8")
    if not pages:
        print(f"No page in docs/ has <!-- benchmark {name} -->.", file=sys.stderr)


def rounded(value: float, digits: int = 3) -> str:
    """A positive number with so many significant digits, and no exponent."""
    decimals = digits - 1 - math.floor(math.log10(value))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def duration(seconds: float) -> str:
    units = (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
    name, unit = next((each for each in units if seconds >= each[1]), units[-1])
    return f"{rounded(seconds / unit)} {name}"


def chain(n: int, twist: float = 0.0) -> tuple[Any, Any, Any]:
    """A damped spring chain on an elastic bed, sparse. A twist makes it complex Hermitian.

    The bed stiffens along the chain, which keeps the lowest modes apart however long it is.
    """
    rng = np.random.default_rng(0)
    M, D = (sp.diags_array(rng.uniform(*ends, n)) for ends in ((1, 2), (0.1, 0.5)))
    links = np.full(n - 1, -1e3) * (np.exp(1j * twist) if twist else 1)
    K = sp.diags_array([links, 2e3 + 1e2 * np.arange(n), links.conj()], offsets=[-1, 0, 1])
    return M.tocsr(), D.tocsr(), K.tocsr()


def rayleigh_chain(n: int) -> tuple[Any, Any, Any]:
    """The same chain with Rayleigh damping, under which its mode shapes are real."""
    M, _, K = chain(n)
    return M, 0.1 * M + 1e-4 * K, K


def moved(model: tuple[Any, Any, Any], p: int, family: str = "full") -> sj.Problem:
    """The problem of raising the p/2 lowest modes by 3 %."""
    change = sj.modes(*model, count=p // 2).eigenvalues
    return sj.prepare(*model, change, 1.03 * change, family=family)


def candidates(problem: sj.Problem, count: int, size: float = 0.01) -> jax.Array:
    """Normally distributed parameters, on the device."""
    params = size * np.random.default_rng(2).normal(size=(count, problem.num_params))
    return jax.device_put(params.astype(np.finfo(problem.Lc.dtype).dtype))
