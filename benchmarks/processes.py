"""The wall time and peak memory of whole processes, on Linux and macOS.

A child's recorded peak starts from its parent's memory, so commands are started by this file run as a small
script of its own, and not by the benchmark that holds the data.
"""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Finished(NamedTuple):
    seconds: float
    gigabytes: float
    stdout: str
    stderr: str


def run_python(*arguments: object, folder: Path, repeats: int = 1, **environment: str) -> Finished:
    """Run Python on this checkout in `folder`, and give the run with the median time."""
    command = [sys.executable, "-I", __file__, sys.executable, *map(str, arguments)]
    variables = {**os.environ, "PYTHONPATH": str(ROOT), **environment}
    runs = [
        Finished(*json.loads(subprocess.check_output(command, cwd=folder, env=variables)))
        for _ in range(repeats)
    ]
    return sorted(runs)[repeats // 2]


def _measure(command: list[str]) -> None:
    started = time.perf_counter()
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - started
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} exited with {process.returncode}:\n{process.stderr}")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([seconds, peak / 1e9, process.stdout, process.stderr]))


if __name__ == "__main__":
    _measure(sys.argv[1:])
