"""Which cells of a band are demand, and whether its values are counts or densities."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geofacility.arrays import Bools, Floats
from geofacility.io import guesses
from geofacility.io.reading.columns import words
from geofacility.phrases import counted

# WorldPop's names have pd for a density, and ppp for people per pixel.
_DENSITY = re.compile(r"\b((pop)?dens\w*|\w*dichte|pd|per (sq\w* )?(km|kilomet)\w*|\w+ km ?2)\b")
_COUNT = re.compile(r"\b(counts?|ppp|per (pixel|cell))\b")


@dataclass
class CellFilter:
    """Picks the populated cells of one window after another, and keeps count of the odd ones."""

    fillers: Counter[float] = field(default_factory=Counter)
    negatives: int = 0
    lowest: float = 0.0
    highest_negative: float = -np.inf

    def populated(self, stored: NDArray[Any], values: Floats) -> Bools:
        """`stored` is as the file has it, and `values` after the band's scale and offset."""
        filler = is_filler(stored)
        self.fillers.update(dict(zip(*np.unique(stored[filler], return_counts=True), strict=True)))
        negative = values[(values < 0) & ~filler]
        self.negatives += len(negative)
        self.lowest = negative.min(initial=self.lowest)
        self.highest_negative = negative.max(initial=self.highest_negative)
        return np.asarray((values > 0) & ~filler)

    def report(self, source: str) -> None:
        for value, count in self.fillers.most_common(3):
            guesses.warn(
                f"{source} has {value:.10g} in {counted(count, 'cell')}. That is taken to mean no data.",
                "If it is a true value, save the raster in a wider number type.",
            )
        if self.negatives:
            is_one_code = self.lowest == self.highest_negative
            values = f"{self.lowest:.6g}" if is_one_code else f"negative values, down to {self.lowest:.6g},"
            guesses.warn(
                f"{source} has {values} in {counted(self.negatives, 'cell')}. That is taken to mean no data.",
                "For places that push facilities away, give a table with negative weights.",
            )


def is_filler(stored: NDArray[Any]) -> Bools:
    """The top of a number type, which tools write for no data without saying so. 255 may well be a count."""
    if stored.dtype.kind == "f":
        return np.asarray(np.abs(stored) >= 1e30)
    if stored.dtype.itemsize == 1:
        return np.zeros(len(stored), dtype=bool)
    return np.asarray(stored == np.iinfo(stored.dtype).max)


def warn_of_full_bytes(values: NDArray[Any], source: str) -> None:
    full, nearly_full = (int(np.count_nonzero(values == value)) for value in (255, 254))
    if full > 10 * max(1, nearly_full) and full < len(values):
        guesses.warn(
            f"{source} has 255 in {counted(full, 'cell')}, which may mean no data. It is taken as a number.",
            "If it is not, set the raster's no-data value to 255.",
        )


def check_density(density: bool, descriptions: Iterable[str], source: str) -> None:
    """Warn where the file's name or metadata contradict `density`. The first that says anything decides."""
    for description in descriptions:
        text = " ".join(words(description))
        says_count = bool(_COUNT.search(text))
        if not (says_count or _DENSITY.search(text)):
            continue
        if says_count and density:
            guesses.warn(
                f"{source} seems to hold a count per cell ({description[:80]!r}), but is read as per km2.",
                "If it holds counts, leave out `density`.",
            )
        elif not says_count and not density:
            guesses.warn(
                f"{source} seems to hold a density ({description[:80]!r}), but is read as a count per cell.",
                "If its values are per km2, add `density`.",
            )
        return
