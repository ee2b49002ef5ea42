"""The kinds of value that an option can take, as `type=` of argparse."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any


def _bounded(convert: type, kind: str, low: float, high: float = math.inf) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        with suppress(ValueError):
            if low <= (value := convert(text)) <= high:
                return value
        limits = f"from {low:,} to {high:,.0f}" if high < 1e300 else f"from {low:,}"
        raise ArgumentTypeError(f"{text!r} is not {kind} {limits}")

    return parse


whole = partial(_bounded, int, "a whole number")
number = partial(_bounded, float, "a number")


def indices(text: str) -> list[int]:
    return list(dict.fromkeys(map(whole(1), text.split(","))))


def weights(text: str) -> str | list[float]:
    if text in ("scaled", "absolute"):
        return text
    if text.count(",") == 2 and any(numbers := list(map(number(0, 1e300), text.split(",")))):
        return numbers
    raise ArgumentTypeError(
        f"{text!r} is not scaled, absolute, or three numbers such as 100,10,1 that are not all zero"
    )


def place(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"-?\d{1,18}(\.\d{1,18})?", text):
        raise ArgumentTypeError(f"{text!r} is not NODE.DOF, as in 12.3, or a row number")
    return tuple(map(int, text.split(".")))


def places(text: str) -> list[tuple[int, ...]]:
    return [place(piece.strip()) for piece in text.split(",")]


def column(text: str) -> tuple[str, str]:
    kind, _, name = text.partition("=")
    if not (kind.strip() and name.strip()):
        raise ArgumentTypeError(f"{text!r} is not KIND=NAME, as in frequency=Fn")
    return kind.strip().lower(), name.strip()


def folder(text: str) -> Path:
    if not text:  # An unset shell variable, which would mean the current folder.
        raise ArgumentTypeError("the name of the folder is empty")
    return Path(text)
