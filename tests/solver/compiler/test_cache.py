"""A kernel is compiled once, and again only when something that decides its code has changed."""

import importlib
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from filelock import FileLock

from geofacility.solver.compiler import cache, folders

HELPERS = """
from typing import NamedTuple
from geofacility.solver.jit import inner

FACTOR = 2

class Box(NamedTuple):
    value: float
    other: float

@inner
def scaled(box):
    return FACTOR * box.value
"""
KERNELS = """
from geofacility.solver.compiler.lending import lend
from geofacility.solver.jit import kernel
from sample_helpers import scaled

@kernel
def shifted(box, shift):
    return (scaled(box) + scaled(lend(box))) / 2 + shift
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import the two modules afresh, as a new process would."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    versions = itertools.count()

    def imported(helpers=HELPERS):
        folder = tmp_path / str(next(versions))
        folder.mkdir()
        monkeypatch.syspath_prepend(folder)
        for name, text in {"sample_helpers": helpers, "sample_kernels": KERNELS}.items():
            (folder / f"{name}.py").write_text(text)
            monkeypatch.delitem(sys.modules, name, raising=False)
        kernels = importlib.import_module("sample_kernels")
        return kernels.shifted, kernels.scaled, sys.modules["sample_helpers"].Box(5.0, 7.0)

    return imported


def test_a_copy_with_other_dates_and_comments_compiles_nothing(load):
    shifted, _, box = load()
    assert (shifted(box, 1), len(shifted.stats.cache_misses)) == (11, 1)
    shifted, _, box = load("# A comment.\n" + HELPERS)
    assert (shifted(box, 1), len(shifted.stats.cache_misses)) == (11, 0)


def test_a_helper_is_kept_for_other_callers(load):
    shifted, _, box = load()
    shifted(box, 1)
    shifted, scaled, box = load()
    assert shifted(box, 0.5) == 10.5
    assert (len(shifted.stats.cache_misses), len(scaled.stats.cache_misses)) == (1, 0)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("FACTOR = 2", "FACTOR = 3", 16),
        ("FACTOR * box", "FACTOR + box", 8),
        ("value: float\n    other: float", "other: float\n    value: float", 15),
    ],
)
def test_an_edit_in_another_file_is_noticed(load, old, new, expected):
    shifted, _, box = load()
    shifted(box, 1)
    shifted, _, box = load(HELPERS.replace(old, new))
    assert shifted(box, 1) == expected


def test_a_file_that_was_cut_short_is_replaced(load, tmp_path):
    shifted, _, box = load()
    shifted(box, 1)
    for path in tmp_path.rglob(f"*{folders.SUFFIX}"):
        path.write_bytes(path.read_bytes()[:100])
    for misses in (1, 0):
        shifted, _, box = load()
        assert (shifted(box, 1), len(shifted.stats.cache_misses)) == (11, misses)


def test_kernels_are_read_from_a_folder_that_takes_no_new_ones(load, tmp_path, monkeypatch):
    shifted, _, box = load()
    shifted(box, 1)
    monkeypatch.setattr(cache, "writable_folder", lambda: None)
    shifted, _, box = load()
    assert (shifted(box, 1), len(shifted.stats.cache_misses)) == (11, 0)
    assert shifted(box, 0.5) == 10.5


def test_a_folder_that_cannot_be_made_costs_only_time(load, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    shifted, _, box = load()
    assert shifted(box, 1) == 11
    assert folders.is_cache_empty()


def test_a_process_waits_for_another_that_compiles_the_same_kernel(load, tmp_path):
    shifted, _, box = load()
    shifted(box, 1)
    (saved,) = tmp_path.rglob(f"shifted*{folders.SUFFIX}")
    code = saved.read_bytes()
    saved.unlink()
    shifted, _, box = load()
    with ThreadPoolExecutor(1) as pool:
        with FileLock(f"{saved}.lock"):
            result = pool.submit(shifted, box, 1)
            with pytest.raises(TimeoutError):
                result.result(timeout=0.3)
            saved.write_bytes(code)
        assert (result.result(), len(shifted.stats.cache_misses)) == (11, 0)
