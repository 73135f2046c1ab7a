"""Counts, lists and figures as they appear in messages."""

import math
from collections.abc import Iterable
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
