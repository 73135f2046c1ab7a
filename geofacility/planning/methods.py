"""The ways to make a plan: the search, or the paper's printed algorithms."""

from collections.abc import Callable
from dataclasses import dataclass

from geofacility.errors import require_choice
from geofacility.planning.formulations import Formulation
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import PlanOptions
from geofacility.planning.steps import search
from geofacility.solver.control import Control


@dataclass(frozen=True)
class Method:
    """`adapt` and `check` refuse what the method cannot honour, before and after the files are read.

    Attributes:
        run: Makes one plan, from the arguments of `steps.search`.
        adapt: The options to plan with, from those given and whether the demand is partitioned.
        check: Takes the formulation and the largest k.
    """

    run: Callable[..., PlanRecord]
    adapt: Callable[[PlanOptions, bool], PlanOptions] = lambda options, _: options
    check: Callable[[Formulation, int | None], None] = lambda formulation, k: None


def _search(
    formulation: Formulation, k: int | None, control: Control, start: PlanRecord | None = None, *, prove: bool
) -> PlanRecord:
    if formulation.scenario.closing is None:
        return search(formulation, k, control, start, prove=prove)
    from geofacility.planning.closing.search import search_closing

    return search_closing(formulation, k, control, start, prove=prove)


def _paper() -> Method:
    from geofacility.planning.paper.scope import check_scope, for_paper
    from geofacility.planning.paper.steps import run_paper

    return Method(run_paper, for_paper, check_scope)


_METHODS: dict[str, Callable[[], Method]] = {"search": lambda: Method(_search), "paper": _paper}


def method_named(name: str) -> Method:
    require_choice("`method`", name, _METHODS)
    return _METHODS[name]()
