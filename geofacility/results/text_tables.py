"""Tables for the terminal, whose cells may hold any text of a user's."""

import unicodedata
from collections.abc import Collection, Sequence

from rich.cells import cell_len


def text_table(columns: dict[str, list[str]], left: Collection[str] = ()) -> str:
    """Columns are aligned to the right, except for those whose headings are in `left`."""
    return aligned(list(columns.items()), [heading in left for heading in columns])


def aligned(columns: Sequence[tuple[str, Sequence[str]]], are_left: Sequence[bool]) -> str:
    """The same for columns whose headings may repeat."""
    padded = []
    for (heading, values), is_left in zip(columns, are_left, strict=True):
        cells = [printable(cell) for cell in (heading, *values)]
        width = max(map(cell_len, cells))
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        padded.append([cell + gap if is_left else gap + cell for cell, gap in zip(cells, gaps, strict=True)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def printable(text: str) -> str:
    """Without the control characters that would break a line or steer the terminal."""
    return "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in text)


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} {unit}" if unit else text
