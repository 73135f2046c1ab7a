"""What a plan is judged by. Other modules ask an objective about itself, and never compare its name."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from geofacility.arrays import Floats
from geofacility.errors import require_choice


class PlanFigures(Protocol):
    """The figures of a plan, one of which is its objective."""

    @property
    def travel_cost(self) -> float:
        """The sum over the rows of weight x distance ** power."""

    @property
    def max_distance(self) -> float:
        """The longest trip of a row of positive weight."""

    @property
    def covered_weight(self) -> float:
        """The positive weight within the service distance."""


@dataclass(frozen=True)
class Objective:
    """The least total cost: the p-median and Weber problems, or with power 2 the sum of squares.

    Attributes:
        quantity: What the value measures, in words.
        heading: How a page names a plan for it, before the name of the demand.
        power: Of distance in the total cost.
        sense: 1 if lower is better, and -1 if higher is.
        is_total: Whether the total cost is the objective itself. Otherwise it only breaks ties.
        is_minimax: Whether the longest trip is minimised before the total cost.
        is_covering: Whether the weight within the service distance is maximised before the total cost.
    """

    name: str
    quantity: str
    heading: str
    power: int = 1
    sense: ClassVar[int] = 1
    is_total: ClassVar[bool] = True
    is_minimax: ClassVar[bool] = False
    is_covering: ClassVar[bool] = False

    @property
    def is_linear(self) -> bool:
        """Whether it is a sum of weight x distance, which a rate turns into money."""
        return self.is_total and self.power == 1

    def value(self, figures: PlanFigures) -> float:
        """The objective, less opening costs."""
        return figures.travel_cost

    def loss(self, value: float) -> float:
        """The value, signed so that lower is better."""
        return self.sense * value

    def row_costs(self, weights: Floats, distances: Floats) -> Floats:
        return weights * distances**self.power


class Minimax(Objective):
    """The p-centre problem."""

    is_total, is_minimax = False, True

    def value(self, figures: PlanFigures) -> float:
        return figures.max_distance


class MaximalCovering(Objective):
    """The service distance says which rows count, and is no rule."""

    sense, is_total, is_covering = -1, False, True

    def value(self, figures: PlanFigures) -> float:
        return figures.covered_weight


DISTANCE = Objective("distance", "weight x distance", "Least total distance to")
SQUARED = Objective("squared", "weight x distance squared", "Least squared distance to", power=2)
WORST = Minimax("worst", "the largest distance", "Shortest worst trip to")
COVERAGE = MaximalCovering("coverage", "the weight covered", "Greatest coverage of")

OBJECTIVES = {objective.name: objective for objective in (DISTANCE, SQUARED, WORST, COVERAGE)}


def objective_named(name: str) -> Objective:
    require_choice("objective", name, OBJECTIVES)
    return OBJECTIVES[name]
