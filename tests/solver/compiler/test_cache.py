"""A kernel is compiled once, and again only when something that decides its code has changed."""

import errno
import importlib
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import platformdirs
import pytest
from filelock import FileLock

from geofacility import GeofacilityError, warmup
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

    yield imported
    cache.save_failures.clear()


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


@pytest.mark.parametrize(
    "damage", [lambda code: code[:100], lambda code: code.replace(b"numba.core", b"numba.c\xffre")]
)
def test_a_damaged_file_is_replaced(load, tmp_path, damage):
    shifted, _, box = load()
    shifted(box, 1)
    for path in tmp_path.rglob(f"*{folders.SUFFIX}"):
        path.write_bytes(damage(path.read_bytes()))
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


def test_a_full_disk_is_named_once_and_fails_only_the_command_compile(load, tmp_path, monkeypatch, caplog):
    def write_a_part(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    shifted, _, box = load()
    monkeypatch.setattr(Path, "write_bytes", write_a_part)
    assert shifted(box, 1) == 11
    assert caplog.text.count("No space left on device") == 1
    assert not list(tmp_path.rglob("*.part"))
    with pytest.raises(GeofacilityError, match="No space left on device"):
        warmup.compile_for(lambda: shifted(box, 0.5))


@pytest.mark.parametrize("raises", [True, False])
def test_a_user_without_a_home_has_the_folder_of_the_package(monkeypatch, raises):
    def without_home(*args, **keywords):
        if raises:
            raise RuntimeError("could not determine the home directory")
        return Path("~/.cache")

    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(platformdirs, "user_cache_path", without_home)
    assert [folder.parent.name for folder in folders.cache_folders()] == ["__pycache__"]


def test_a_suspended_process_does_not_hold_up_another_for_ever(load, tmp_path, monkeypatch):
    shifted, _, box = load()
    shifted(box, 1)
    (saved,) = tmp_path.rglob(f"shifted*{folders.SUFFIX}")
    saved.unlink()
    monkeypatch.setattr(cache, "_LONGEST_WAIT", 0.05)
    shifted, _, box = load()
    with ThreadPoolExecutor(1) as pool, FileLock(f"{saved}.lock"):
        assert pool.submit(shifted, box, 1).result(timeout=60) == 11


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
