import os
import subprocess

import pytest
from typer.testing import CliRunner

import geofacility as gf
from geofacility import warmup
from geofacility.cli import head_start
from geofacility.cli.commands import app
from geofacility.solver.compiler.folders import SUFFIX, writable_folder
from geofacility.solver.continuous.search.moves import run_round
from geofacility.solver.continuous.search.precompile import run_empty_round


def test_the_kernel_that_is_compiled_ahead_is_the_one_that_a_plain_plan_calls():
    gf.solve([[0, 0], [1, 0], [5, 5]], 2)
    known = set(run_round.signatures)
    run_empty_round()
    assert set(run_round.signatures) == known


def test_only_a_first_run_starts_a_helper_and_none_outlives_the_command(tmp_path, monkeypatch):
    started = []

    class Recorded(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", Recorded)
    with pytest.raises(gf.InputError), head_start.compiling_ahead():
        raise gf.InputError
    (helper,) = started
    assert helper.returncode is not None

    (writable_folder() / f"any{SUFFIX}").touch()
    with head_start.compiling_ahead():
        assert started == [helper]


def test_compile_names_its_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(warmup, "_requests", lambda: [os.getpid])
    result = CliRunner().invoke(app, ["compile"])
    assert (result.exit_code, result.stdout) == (0, f"Compiled into {writable_folder()}\n")


def test_compile_refuses_where_nothing_can_be_kept(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    result = CliRunner().invoke(app, ["compile"])
    assert result.exit_code == 2
    assert "NUMBA_CACHE_DIR" in result.stderr
