"""Compile for an H100 without having one, and count the kernels and the bytes that they move.

Run it by `make gpu`, which installs XLA's CUDA plugin. Nothing is executed, so nothing is timed.
A kernel's bytes are its operands and results. For a search, the figures are those of one step:
everything that stands inside a loop, counted once.
"""

import argparse
import itertools
import math
import re
import time
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

import seep_jax as sj
from benchmarks._common import chain, moved, publish, rayleigh_chain, rounded, table
from seep_jax._calibrate.misfit import Measurement, Observed
from seep_jax._calibrate.objective import Objective
from seep_jax._calibrate.search import search_all
from seep_jax._parametric.projected import Powers, Projected

BANDWIDTH = 3.352e12  # bytes a second

# The H100 SXM5, in the text form of XLA's GpuTargetConfigProto.
H100 = f"""
platform_name: "CUDA"
runtime_version {{ major: 12 minor: 8 }}
dnn_version_info {{ major: 9 }}
gpu_device_info {{
  cuda_compute_capability {{ major: 9 }}
  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 232448
  shared_memory_per_core: 233472  l2_cache_size: 52428800
  device_memory_size: 84825604096  memory_bandwidth: {BANDWIDTH:.0f}
}}
"""

# XLA tiles the products differently where p is no power of two, so two such sizes are tried too.
SIZES = ("2", "4", "6", "8", "16", "40")
# A model, and its family. Only the modes of the last are real and uncoupled.
CASES = {
    "real": (chain(50), "full"),
    "complex": (chain(50, twist=0.3), "full"),
    "rayleigh": (rayleigh_chain(50), "block"),
}


class Launch(NamedTuple):
    origin: str
    bytes: int
    in_loop: bool


def candidates(problem):
    """A batch that goes through the kernel in one chunk, also with residuals."""
    return np.zeros((2**22 // max(len(problem.Lc), 4) ** 2, problem.num_params))


def update(model, problem):
    return jax.vmap(lambda row: sj.update(problem, row).norms), candidates(problem)


def sweep(model, problem):
    return lambda rows: sj.sweep(problem, rows), candidates(problem)


def gradient(model, problem):
    return jax.grad(lambda rows: sj.sweep(problem, rows).norms.sum()), candidates(problem)


def residuals(model, problem):
    modes = sj.modes(*model, count=len(problem.aim) + 2)
    kept = modes.shapes[:, -2:], modes.eigenvalues[-2:]
    return lambda rows: sj.sweep(problem, rows, model=model, kept=kept), candidates(problem)


def minimize(model, problem):
    return lambda aims: sj.minimize(problem, aim=aims).value, np.tile(problem.aim, (1024, 1))


def calibrate(model, problem):
    """The search for p parameters from 16 starts, on 32 vectors with 6 modes at 12 sensors."""
    p, r, m, s, ones = len(problem.Lc), 32, 6, 12, np.ones
    powers = Powers(np.arange(p), np.zeros(p, bool), ones(p))
    groups = np.arange(2 * m)[:, None] ^ np.arange(2)
    matrices = ones((2, r, r)), ones((p, r, r))
    projected = Projected(np.zeros(p), 1.0, *matrices, powers)
    shapes = ones((m, s, 1)), ones((m, s))
    test = Measurement(ones(m), ones(m), *shapes, np.full(m, -1), ones(m, bool))
    objective = Objective.of([Observed(projected, ones((s, r)), groups)], [test], np.zeros(p))
    bounds = np.outer([-1, 1], ones(p))
    return lambda starts: search_all(objective, bounds, starts, ones(16)), np.zeros((16, p))


# Each gives a function, and its argument with a row for each candidate, problem or start.
PROGRAMS = {
    build.__name__: build for build in (sweep, gradient, residuals, update, minimize, calibrate)
}


def launches(program: str) -> list[Launch]:
    """The kernels of a compiled program, from its HLO text."""
    bodies = dict(re.findall(r"^(?:ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", program, re.M | re.S))
    instruction = r"^ +(?:ROOT )?%(\S+) = (\(.*?\)|\S+) ([a-z-]+)\((.*?)\)(,.*|)$"

    def walk(computation: str, in_loop: bool) -> Iterator[Launch]:
        sizes = {}
        for name, types, kind, operands, rest in re.findall(instruction, bodies[computation], re.M):
            sizes[name] = _bytes(types)
            if kind in ("while", "conditional", "call"):
                for inner in re.findall(r"%([\w.-]+)", rest):
                    if inner in bodies:
                        yield from walk(inner, in_loop or kind == "while")
            elif kind in ("fusion", "custom-call", "copy", "sort"):
                read = sum(sizes[operand] for operand in set(re.findall(r"%([\w.-]+)", operands)))
                origin = re.search(r'op_name="(.*?)"', rest)
                yield Launch(f"{name} {origin[1] if origin else ''}", sizes[name] + read, in_loop)

    return list(walk(re.findall(r"^ENTRY %(\S+)", program, re.M)[0], False))


def _bytes(types: str) -> int:
    arrays = re.findall(r"(?:pred|[a-z]+(\d+))\[([\d,]*)\]", types)
    return sum(
        int(bits or 8) // 8 * math.prod(map(int, re.findall(r"\d+", shape)))
        for bits, shape in arrays
    )


def compiled(name: str, case: str, p: int, device: jax.Device, listing: bool) -> list[str]:
    """One row of the table."""
    model, family = CASES[case]
    function, rows = PROGRAMS[name](model, moved(model, p, family))
    placed = jax.sharding.SingleDeviceSharding(device)
    argument = jax.ShapeDtypeStruct(rows.shape, rows.dtype, sharding=placed)
    start = time.process_time()
    found = launches(jax.jit(function).lower(argument).compile().as_text())
    seconds = time.process_time() - start
    if listing:
        for launch in found:
            place = "loop" if launch.in_loop else "once"
            print(place, f"{launch.bytes / len(rows):9,.0f} B", launch.origin)
    step = [launch for launch in found if launch.in_loop]
    traffic = sum(launch.bytes for launch in step or found) / len(rows)
    kernels = f"{len(step)} a step" if step else str(len(found))
    bound = rounded(BANDWIDTH / traffic / 1e6, 2)
    return [f"`{name}`", case, str(p), kernels, rounded(traffic, 2), bound, f"{seconds:.0f} s"]


def main() -> None:
    axes = [list(PROGRAMS), list(CASES), list(SIZES)]
    known = list(itertools.chain(*axes))
    parser = argparse.ArgumentParser("python -m benchmarks.gpu", description=__doc__)
    parser.add_argument("only", nargs="*", help=f"narrow the choice to any of {', '.join(known)}")
    parser.add_argument("--list", action="store_true", help="print every kernel")
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    arguments = parser.parse_args()
    if unknown := set(arguments.only) - set(known):
        parser.error(f"cannot choose {', '.join(sorted(unknown))}; there are {', '.join(known)}")
    jax.config.update("jax_platforms", "cpu")  # The plugin then looks for no device.
    jax.config.update("jax_enable_x64", True)
    topology = topologies.get_topology_desc(platform="cuda", target_config=H100, topology="1x1x1")
    chosen = ([word for word in axis if word in arguments.only] or axis for axis in axes)
    rows = (
        compiled(name, case, int(p), topology.devices[0], arguments.list)
        for name, case, p in itertools.product(*chosen)
        if name != "calibrate" or case == "real"  # It does not depend on the model.
    )
    header = "Program", "Model", "p", "Kernels", "Bytes", "Bound, 10⁶/s", "Compiling"
    publish("gpu", lambda: table(header, rows), arguments.write)


if __name__ == "__main__":
    main()
