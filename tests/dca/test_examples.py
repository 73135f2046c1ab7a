"""The example scripts, run as a user would, against values recomputed by independent code."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs a script, checks that it drew these figures, and gives the numbers on each line it printed."""
    monkeypatch.syspath_prepend(EXAMPLES)

    def run_script(name, *arguments, figures):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments), "--out", str(tmp_path / "figures")])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        for figure in figures:
            assert (tmp_path / "figures" / f"{figure}.png").read_bytes().startswith(b"\x89PNG")
        lines = capsys.readouterr().out.replace(str(tmp_path), "").splitlines()
        return [[float(number) for number in re.findall(r"-?\d+\.\d+", line)] for line in lines]

    return run_script


@pytest.mark.exhaustive
def test_example_1_under_both_norms_by_both_algorithms(run):
    lines = run("paper_1_negative_weights", figures=["example_1"])
    for x, y, objective in lines[:2]:
        assert (x, y) == pytest.approx((1.89724, -2.00001), abs=1e-3)
        assert objective == pytest.approx(258.320504, abs=1e-5)
    for x, y, objective in lines[2:4]:
        assert x == pytest.approx(4.19098, abs=1e-3)
        assert -4.4123 <= y <= -4.0488
        assert objective == pytest.approx(318.844520, rel=1e-5)


def test_example_2_reaches_the_exact_optimum(run):
    found, exact = run("paper_2_many_points", figures=["example_2", "example_2_convergence"])[:2]
    assert found[:2] == pytest.approx(exact[:2], abs=0.05)
    assert exact[2] <= found[2] <= exact[2] * (1 + 1e-5)


def test_example_2s_scan_agrees_with_enumeration(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    exact_optimum = runpy.run_path(str(EXAMPLES / "paper_2_many_points.py"))["exact_optimum"]
    points, weights = np.random.default_rng(0).normal(size=(40, 2)), np.repeat([1.0, -4.0], [37, 3])
    least = min(weights @ np.abs(points - (x, y)).sum(axis=1) for x in points[:, 0] for y in points[:, 1])
    assert exact_optimum(points, weights)[1] == pytest.approx(least)


def test_example_3(run, shared):
    tables = ["--pima", shared / "paper/pima.csv", "--cities", shared / "paper/uscity1217.csv"]
    pima, cities = run("paper_3_data_sets", *tables, "--starts", 1, figures=["example_3"])[:2]
    assert (pima[0], cities[0]) == pytest.approx((47561.1262, 11422.4854), rel=1e-4)


def test_example_4s_printed_centres_are_a_fixed_point_but_not_the_best(run, shared, tmp_path):
    printed, best, _, mapped = run(
        "paper_4_cities_as_sets", shared / "paper/top50_2014.csv", figures=["example_4"]
    )
    assert printed[0] == pytest.approx(901.656512, abs=1e-5)
    assert printed[1] <= 1e-4
    assert best[0] == mapped[0] == pytest.approx(897.437513, abs=1e-5)
    western = [-120.1098, 38.2494, -108.1652, 35.1042, -95.3486, 34.2681]
    assert best[1:] == pytest.approx([*western, -86.0230, 40.3345, -77.0614, 36.4382], abs=2e-4)
    assert "leaflet" in (tmp_path / "figures/example_4.html").read_text(encoding="utf-8")


@pytest.mark.exhaustive
def test_shipped_cities_are_served_at_least_as_well_by_the_fast_solver(run):
    reference, (fast,) = run("paper_shipped_cities", figures=["shipped_cities"])[:2]
    assert 0 < fast <= min(reference)


@pytest.mark.parametrize("command", [["paper_3_data_sets"], ["paper_4_cities_as_sets", "absent.csv"]])
def test_a_missing_table_is_explained(run, capsys, command):
    with pytest.raises(SystemExit, match="2"):
        run(*command, figures=[])
    assert "--help says where" in capsys.readouterr().err
