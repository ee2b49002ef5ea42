"""Pytrees that `jax.export` can save, as the arguments or results of a function.

It saves the arrays by itself, but must be told how to write the static fields. They become JSON,
so that loading a function runs no code from the file.
"""

import dataclasses
import json
from typing import Any, TypeVar

import jax
import numpy as np

from .blocks import Block
from .layout import Layout
from .structure import Structure

Class = TypeVar("Class", bound=type)

_STATIC_CLASSES = {each.__name__: each for each in (Block, Layout, Structure)}


def pytree(cls: Class) -> Class:
    """Register a dataclass or a named tuple with JAX, as a pytree that can be exported."""
    name = f"{cls.__module__}.{cls.__name__}"
    if issubclass(cls, tuple):
        jax.export.register_namedtuple_serialization(cls, serialized_name=name)
        return cls
    jax.tree_util.register_dataclass(cls)
    jax.export.register_pytree_node_serialization(
        cls,
        serialized_name=name,
        serialize_auxdata=lambda static: json.dumps(_encoded(static)).encode(),
        deserialize_auxdata=lambda text: _decoded(json.loads(text)),
    )
    return cls


def _encoded(value: Any) -> Any:
    """Turn a tuple into a list, and a dataclass into its name with the list of its fields."""
    if dataclasses.is_dataclass(value):
        fields = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
        return {"class": type(value).__name__, "fields": _encoded(fields)}
    if isinstance(value, tuple):
        return [_encoded(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any) -> Any:
    """Undo `_encoded`."""
    if isinstance(value, dict):
        return _STATIC_CLASSES[value["class"]](*_decoded(value["fields"]))
    if isinstance(value, list):
        return tuple(_decoded(each) for each in value)
    return value
