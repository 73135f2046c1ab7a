import os
import signal
from pathlib import Path

import pytest

ROOT = Path(__file__).parent

# These folders compile the kernels. Going first, on different workers, they compile each only once.
COMPILING_FIRST = ("solver/continuous/search", "solver/discrete", "solver/continuous/bounds")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    def folder(item):
        top, *parts, _ = item.path.relative_to(ROOT).parts
        return "/".join(parts) if top == "tests" else top

    rank = {name: position for position, name in enumerate(COMPILING_FIRST)}
    items.sort(key=lambda item: rank.get(folder(item), len(rank)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(folder(item)))


@pytest.fixture(autouse=True)
def ctrl_c_enabled():
    """A process started in the background inherits an ignored SIGINT."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture(scope="session")
def shared():
    """Public benchmark data, which are kept beside the checkout and not in it."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail(f"CI needs the public data in {folder}")
        pytest.skip("the public data in ../shared/data are absent")
    return folder
