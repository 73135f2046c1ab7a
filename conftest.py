import gc
import os
import signal
from pathlib import Path

import pytest
from numba.core import event

ROOT = Path(__file__).parent
COMPILED = "GEOFACILITY_TESTS_COMPILED"


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """The whole suite starts as `geofacility compile` does, before any worker."""
    config = session.config
    is_whole = config.args_source == pytest.Config.ArgsSource.TESTPATHS and not config.option.keyword
    if is_whole and not config.option.collectonly and COMPILED not in os.environ:
        from geofacility.warmup import compile_everything

        compile_everything()
        os.environ[COMPILED] = "1"


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Imports leave millions of objects, which the garbage collector would keep scanning."""
    gc.set_threshold(100_000)
    try:
        return (yield)
    finally:
        gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """A folder's tests go to one worker, so that they build their shared fixtures once."""
    is_chosen = config.option.markexpr or any("::" in argument for argument in config.args)
    if not (is_chosen or os.environ.get("CI") or os.environ.get("GEOFACILITY_ALL_COMBINATIONS")):
        config.hook.pytest_deselected(items=[each for each in items if each.get_closest_marker("exhaustive")])
        items[:] = [each for each in items if not each.get_closest_marker("exhaustive")]
    for item in items:
        top, *parts, _ = item.path.relative_to(ROOT).parts
        item.add_marker(pytest.mark.xdist_group("/".join(parts) if top == "tests" else top))


@pytest.fixture(autouse=True)
def nothing_left_to_compile():
    with event.install_recorder("numba:compile") as recorder:
        yield
    dispatchers = [compiling.data["dispatcher"] for _, compiling in recorder.buffer]
    kernels = {each.py_func for each in dispatchers if not each.targetoptions.get("no_cpython_wrapper")}
    missed = sorted(each.__name__ for each in kernels if each.__module__.startswith("geofacility."))
    if missed and COMPILED in os.environ:
        pytest.fail(f"`geofacility compile` leaves out a form of {missed}. Add a request to warmup.py.")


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
