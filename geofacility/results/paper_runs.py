"""How the paper's method reached its plan."""

from geofacility.phrases import counted
from geofacility.solver.paper.multistart import PaperRun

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
