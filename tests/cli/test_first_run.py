import os
import subprocess

import numba
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import geofacility as gf
from geofacility import warmup
from geofacility.cli import head_start
from geofacility.cli.commands import app
from geofacility.solver.compiler.folders import SUFFIX, writable_folder
from geofacility.solver.continuous.search import workers
from geofacility.solver.discrete.capacitated import moves
from geofacility.solver.jit import kernel
from geofacility.solver.precompile import call_large_kernel

TOWNS = pd.DataFrame(np.random.default_rng(0).random((12, 2)), columns=["x", "y"])


@pytest.fixture
def helpers(tmp_path, monkeypatch):
    """The processes that a command starts on two cores, with an empty cache."""
    started = []

    class Recorded(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", Recorded)
    return started


@pytest.mark.parametrize(
    ("features", "options"),
    [
        ([], {}),
        (["gauge"], {"travel": gf.Direct(gauge="chebyshev")}),
        (["loads"], {"rules": gf.Rules(capacity=3)}),
        (["suppliers"], {"rules": gf.Rules(suppliers=TOWNS[:1])}),
        (["sites", "loads"], {"rules": gf.Rules(candidates=TOWNS, capacity=3)}),
    ],
)
def test_the_kernel_that_is_compiled_ahead_is_the_one_that_the_plan_calls(features, options, monkeypatch):
    module, name = (moves, "anneal") if "sites" in features else (workers, "run_round")
    forms = []

    class Called(Exception):
        pass

    def note_form(*arguments):
        forms.append(list(map(numba.typeof, arguments)))
        raise Called

    monkeypatch.setattr(module, name, note_form)
    with pytest.raises(Called):
        call_large_kernel(features)
    with pytest.raises(Called):
        gf.plan(TOWNS, 4, input_crs="plane", **options)
    assert forms[0] == forms[1]


def test_a_first_run_starts_a_helper_that_does_not_outlive_the_command(helpers):
    with pytest.raises(gf.InputError), head_start.compiling_ahead({}):
        raise gf.InputError
    (helper,) = helpers
    assert helper.returncode is not None


def test_a_later_run_starts_one_only_when_it_has_to_compile(helpers):
    (writable_folder() / f"any{SUFFIX}").touch()
    with head_start.compiling_ahead({"capacity": "70", "gauge": None}):
        assert not helpers
        assert [kernel(lambda x: x + 1)(1), kernel(lambda x: x + 2)(1)] == [2, 3]
    assert [helper.args[-2:] for helper in helpers] == [["geofacility.solver.precompile", "loads"]]


@pytest.mark.parametrize("options", [{"roads": "roads.gpkg"}, {"method": "paper"}])
def test_a_request_without_a_large_kernel_starts_none(helpers, options):
    with head_start.compiling_ahead(options):
        assert not helpers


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
