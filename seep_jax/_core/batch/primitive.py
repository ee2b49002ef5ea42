"""Operations on stacks as JAX primitives, whose code is chosen for the platform when lowering.

JAX would differentiate written-out sums into pads and reductions, which a CPU does not vectorise.
A primitive keeps its own rules instead, so derivatives of any order consist of the same few fast
operations as the function. It is also traced as one equation, and expanded once for each shape.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax.core import ShapedArray
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jaxtyping import Array, Inexact

from ..loops import varying_like
from ..precision import full_precision

Stack = Inexact[Array, "*tiles rows columns lanes"]
ROWS, COLUMNS = -3, -2

Result = TypeVar("Result")

# What an accelerator runs for each primitive, which `fused` rewrites with its surroundings.
ACCELERATOR_CODE: dict[Primitive, Callable[..., Stack]] = {}


def stage(cpu: bool, function: Callable[..., Result], *arguments: object) -> Result:
    """`function(*arguments)`, which a CPU compiles as a loop of its own and stores.

    Left alone, XLA's CPU backend fuses a cheap result into each of its uses and computes it again
    there, which makes an elimination up to 20 times slower. It drops `optimization_barrier` before
    it fuses, but does not fuse across a call. The attribute is a hint: results do not rest on it.
    An accelerator pays for each kernel that it launches, and fuses by a model of the cost.
    """
    if not cpu:
        return function(*arguments)
    return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false")


def primitive(
    code: Callable[..., Stack], shape: Callable[..., tuple[int, int]], real: bool = False
) -> Primitive:
    """A primitive, so far without derivatives, that takes stacks and broadcasts tiles and lanes.

    Args:
        code: `code(cpu, *stacks, **options)` computes it, on a CPU or on an accelerator.
        shape: `shape(*stacks, **options)` gives the rows and columns of the result.
        real: whether the result is real also for complex stacks.
    """
    operation = Primitive("lanes" + code.__name__)

    def result_type(*stacks: ShapedArray, **options: Hashable) -> ShapedArray:
        *tiles, lanes = jnp.broadcast_shapes(*((*A.shape[:ROWS], A.shape[-1]) for A in stacks))
        widest = max(stacks, key=lambda A: math.prod(A.shape[:ROWS]))  # It has the sharding.
        dtype = jnp.finfo(widest.dtype).dtype if real else widest.dtype
        return widest.update((*tiles, *shape(*stacks, **options), lanes), dtype, weak_type=False)

    def mapped(
        stacks: Sequence[Stack], axes: Sequence[int | None], **options: Hashable
    ) -> tuple[Stack, int]:
        leading = (
            A[None] if axis is None else jnp.moveaxis(A, axis, 0)
            for A, axis in zip(stacks, axes, strict=True)
        )
        return operation.bind(*leading, **options), 0

    def eagerly(*stacks: Stack, **options: Hashable) -> Stack:
        with jax.disable_jit(False):
            return jax.jit(functools.partial(operation.bind, **options))(*stacks)

    operation.def_impl(eagerly)
    operation.def_abstract_eval(result_type)
    batching.primitive_batchers[operation] = mapped
    for platform in ("cpu", None):
        lowered = full_precision(functools.partial(code, platform == "cpu"))
        mlir.register_lowering(operation, mlir.lower_fun(lowered, False), platform)
    ACCELERATOR_CODE[operation] = lowered
    return operation


def bind(operation: Primitive, *stacks: Stack, **options: Hashable) -> Stack:
    """Apply a primitive to stacks of one type, which in a `shard_map` vary over the same axes."""
    dtype = functools.reduce(jnp.promote_types, (A.dtype for A in stacks))
    alike = varying_like(stacks, stacks)
    return operation.bind(*(A if A.dtype == dtype else A.astype(dtype) for A in alike), **options)


def summed_to(like: ShapedArray, cotangent: Stack) -> Stack:
    """The transpose of broadcasting: lanes that share a stack add up their cotangents."""
    axes = tuple(axis for axis, size in enumerate(like.shape) if size != cotangent.shape[axis])
    return cotangent.sum(axes, keepdims=True) if axes else cotangent
