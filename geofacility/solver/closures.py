"""Choosing which existing facilities close, while new ones open: a strategy over any search.

With what closes settled, placing the new facilities is an ordinary problem. With the new ones settled,
choosing what closes is one too. A few choices are all tried. Among many, the two problems alternate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import Generic, Protocol, TypeVar

from geofacility.solver.control import Control

S = TypeVar("S")

# Positions among the existing facilities.
Closure = frozenset[int]


class ClosureSearch(Protocol[S]):
    def place(self, closed: Closure, control: Control) -> S | None:
        """A plan with these closed and new facilities placed, if one is found."""

    def reselect(self, plan: S | None, control: Control) -> Closure | None:
        """What best closes beside this plan's new facilities, or beside none."""

    def rank(self, plan: S) -> tuple[float, ...]:
        """Lower is better."""


@dataclass(frozen=True)
class Closing:
    """Of the `closable` facilities exactly `count` close, or any number if that is None."""

    closable: Closure
    count: int | None

    @property
    def choice_count(self) -> int:
        size = len(self.closable)
        return 1 << size if self.count is None else math.comb(size, self.count)

    def choices(self) -> Iterator[Closure]:
        for count in range(len(self.closable) + 1) if self.count is None else [self.count]:
            yield from map(frozenset, combinations(sorted(self.closable), count))

    def allows(self, closed: Closure) -> bool:
        return closed <= self.closable and self.count in (None, len(closed))


def best_closures(
    search: ClosureSearch[S], closing: Closing, trials: int, control: Control
) -> dict[Closure, S | None]:
    """The choices that were tried, the best first, each with its plan if one was found."""
    run = _ClosureRun(search, closing, trials, control)
    if closing.choice_count > 1:
        # Close first and then open, and the other way round. These come first in case time runs out.
        run.descend(search.reselect(None, run.stage()))
        run.descend_from(frozenset())
    if closing.choice_count <= trials:
        for closed in closing.choices():
            if closed not in run.plans and not (control.should_stop() and run.ranked()):
                run.place(closed)
    else:
        run.explore()
    return {closed: run.plans[closed] for closed in run.ranked()}


@dataclass
class _ClosureRun(Generic[S]):
    """`plans` also holds trials that close too few or too many, which only point the way."""

    search: ClosureSearch[S]
    closing: Closing
    trials: int
    control: Control
    plans: dict[Closure, S | None] = field(default_factory=dict)

    @property
    def is_over(self) -> bool:
        return bool(self.ranked()) and (len(self.plans) >= self.trials or self.control.should_stop())

    @property
    def expected(self) -> int:
        """How many trials there will be. Closing nothing is one, whatever the count."""
        return min(self.trials, self.closing.choice_count + 1)

    def stage(self) -> Control:
        return self.control.share(1 / max(2, self.expected - len(self.plans)))

    def ranked(self) -> list[Closure]:
        def rank(closed: Closure) -> tuple[float, ...]:
            plan = self.plans[closed]
            return (math.inf,) if plan is None else self.search.rank(plan)

        return sorted(filter(self.closing.allows, self.plans), key=rank)

    def place(self, closed: Closure) -> S | None:
        if closed not in self.plans:
            self.control.report("Choosing what closes", len(self.plans) / self.expected)
            self.plans[closed] = self.search.place(closed, self.stage())
        return self.plans[closed]

    def descend(self, closed: Closure | None) -> None:
        """Alternate until a choice comes round again."""
        while closed is not None and closed not in self.plans and not self.is_over:
            plan = self.place(closed)
            closed = None if plan is None else self.search.reselect(plan, self.stage())

    def descend_from(self, closed: Closure) -> None:
        if not self.is_over and (plan := self.place(closed)) is not None:
            self.descend(self.search.reselect(plan, self.stage()))

    def explore(self) -> None:
        """Try the neighbours of the best choice that has any left."""
        if not self.ranked():
            self.place(next(self.closing.choices()))
        while not self.is_over:
            untried = (near for closed in self.ranked() for near in self._neighbours(closed))
            if (closed := next((near for near in untried if near not in self.plans), None)) is None:
                break
            self.descend_from(closed)

    def _neighbours(self, closed: Closure) -> Iterator[Closure]:
        """First one more closed, which draws new facilities to its place, and one fewer; then swaps."""
        rng, kept = self.control.rng(), sorted(self.closing.closable - closed)
        if self.plans[closed] is not None or self.closing.count is None:
            yield from (closed ^ {int(site)} for site in [*rng.permutation(kept), *sorted(closed)])
        swaps = [(site, other) for site in kept for other in sorted(closed)]
        yield from (closed ^ set(swaps[at]) for at in rng.permutation(len(swaps)))
