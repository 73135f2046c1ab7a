"""How the paper's method reached its plan."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geofacility.maps.scene import Convergence
from geofacility.phrases import counted

if TYPE_CHECKING:
    from geofacility.solver.paper.multistart import PaperRun

_CHART_POINTS = 200
_PROBLEMS = {
    4: "Fermat-Torricelli",
    5: "multifacility location",
    6: "multifacility location",
    7: "set clustering",
}


def paper_figures(run: PaperRun | None) -> dict[str, int | None]:
    if run is None:
        return dict.fromkeys(("algorithm", "iterations", "starts"))
    return {"algorithm": run.algorithm, "iterations": run.iterations, "starts": run.starts}


def method_sentence(run: PaperRun) -> str:
    name, iterations = f"Algorithm {run.algorithm}", counted(run.iterations, "iteration")
    outcome = "reached a stationary point in" if run.is_stationary else "was cut short, still moving, after"
    start = "one start" if run.starts == 1 else f"the best of {run.starts:,} starts"
    return f"{name} of the paper ({_PROBLEMS[run.algorithm]}) {outcome} {iterations}, from {start}."


def convergence(run: PaperRun) -> Convergence:
    """Most of the fall comes early, so the chart's axis is logarithmic, and so are its points."""
    shown = np.unique(np.geomspace(1, len(run.history), _CHART_POINTS).round().astype(np.int64)) - 1
    return Convergence(
        caption=method_sentence(run), iterations=shown.tolist(), objectives=run.history[shown].tolist()
    )
