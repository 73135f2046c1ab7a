"""Running HiGHS so that its answer repeats: on one thread, and stopped by counted work."""

from typing import Any

from geofacility.solver.control import Control

# These run long without asking whether to stop, and add little to a good start.
WITHOUT_HEURISTICS = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}


def new_highs(control: Control, options: dict[str, Any]) -> Any:
    import highspy

    highs = highspy.Highs()
    basics = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "time_limit": control.remaining()}
    for name, value in (basics | options).items():
        highs.setOptionValue(name, value)
    return highs


def run_highs(highs: Any, control: Control, most_checks: float) -> int:
    """HiGHS asks at fixed points of its search whether to stop. Returns how often it asked."""
    import highspy

    checks = 0

    def on_check(event: Any) -> None:
        nonlocal checks
        checks += 1
        event.interrupt(checks > most_checks or control.should_stop())

    highs.cbMipInterrupt.subscribe(on_check)
    if highs.run() == highspy.HighsStatus.kError:
        # The thread pool is shared by the process, and its size is set by whoever used HiGHS first.
        highs.setOptionValue("threads", 0)
        highs.run()
    return checks
