"""Markdown tables, printed a row at a time, and the choice of cases."""

import argparse
import os
import platform
import time
from collections.abc import Callable, Collection
from typing import TypeVar

import numba

Answer = TypeVar("Answer")


class Table:
    """Rows end in PASS, MISS, or nothing where there is no target."""

    def __init__(self, *columns: str) -> None:
        self.missed = 0
        print(
            f"{platform.platform()}, {os.cpu_count()} cores, {numba.config.NUMBA_NUM_THREADS} threads, "
            f"Python {platform.python_version()}\n"
        )
        self._print(*columns, "Result")
        self._print(*["---"] * (len(columns) + 1))

    def row(self, *cells: object, passed: bool | None = None) -> None:
        self.missed += passed is not None and not passed
        self._print(*cells, "" if passed is None else "PASS" if passed else "MISS")

    @staticmethod
    def _print(*cells: object) -> None:
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def parse_cases(parser: argparse.ArgumentParser, cases: Collection[str]) -> argparse.Namespace:
    """Parse the command line; `cases` in the result is the named ones, or all."""
    parser.add_argument("cases", nargs="*", metavar="case", help=f"any of {', '.join(cases)} (default: all)")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(cases):
        parser.error(f"unknown case {', '.join(sorted(unknown))}; choose from {', '.join(cases)}")
    options.cases = options.cases or list(cases)
    return options


def timed(task: Callable[[], Answer], *, repeats: int = 1) -> tuple[Answer, float]:
    """The answer and the wall seconds of the run with the median time."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        runs.append((task(), time.perf_counter() - started))
    return sorted(runs, key=lambda run: run[1])[repeats // 2]
