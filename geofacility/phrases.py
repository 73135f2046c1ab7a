"""Counts, lists and figures as they appear in messages."""

import math
from collections.abc import Iterable, Sequence
from typing import SupportsInt

import numpy as np


def counted(count: SupportsInt, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{int(count):,} {noun if int(count) == 1 else plural}"


def listed(items: Iterable[object], most: int = 20) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def rounded_up(value: float, digits: int) -> str:
    """That many significant digits, and never less than the value, so that a claim about it stays true."""
    if not 0 < value < math.inf:
        return f"{value:g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(value)))
    return np.format_float_positional(math.ceil(value * 10**decimals) / 10**decimals, trim="-")


def share(fraction: float) -> str:
    """A percentage that says 100% only of everything."""
    return "100%" if fraction >= 1 - 1e-12 else f"{min(fraction, 0.999):.1%}"


def compact(value: float) -> str:
    """Three digits, for a headline.

    >>> [compact(value) for value in (12.34, 98_765, 999_800, 1_234_567_890)]
    ['12.3', '98.8K', '1M', '1.23B']
    """
    rounded = float(f"{value:.3g}")
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "K")):
        if max(size, 1e4) <= abs(rounded) < 1e3 * size:
            return f"{rounded / size:g}{letter}"
    return number(value, 3)


def number(value: float, digits: int = 4) -> str:
    return numbers([value], digits)[0]


def numbers(values: Sequence[float | None], digits: int = 4) -> list[str]:
    """Numbers with the same decimals, enough to show `digits` digits of the largest."""
    known = [value for value in values if value is not None]
    largest = max(map(abs, known), default=0)
    if largest and not 1e-4 <= largest < 1e15:
        style = f".{digits - 1}e"
    elif all(float(value).is_integer() for value in known):
        style = "z,.0f"
    else:
        style = f"z,.{max(0, digits - 1 - math.floor(math.log10(largest)))}f"
    return ["" if value is None else format(value, style) for value in values]
