import numpy as np
import pytest

from geofacility import InputError
from geofacility.dca import minimize

TARGET = np.array([0.3, -2.0])


def squared_distance(x):
    return ((x - TARGET) ** 2).sum()


def l1(x):
    return np.abs(x).sum()


@pytest.mark.parametrize(
    "x_step", [{}, {"g_conjugate_subgradient": lambda y: TARGET + y / 2}], ids=["numerical", "formula"]
)
@pytest.mark.parametrize(
    "y_step",
    [{}, {"h_subgradient": np.sign}, {"h_conjugate": lambda y: 0 if np.abs(y).max() <= 1 else np.inf}],
    ids=["differences", "formula", "conjugate"],
)
def test_every_way_of_taking_the_steps_finds_the_same_minimum(x_step, y_step):
    result = minimize(squared_distance, l1, [1, -1], **x_step, **y_step)
    assert result.x == pytest.approx([0.8, -2.5], abs=1e-5)
    assert result.objective == pytest.approx(-2.8)
    assert result.stop_reason == "converged"


def test_algorithm_1_on_a_ball_finds_the_top_eigenvalue():
    factor = np.random.default_rng(0).normal(size=(5, 5))
    matrix = factor @ factor.T
    result = minimize(
        lambda x: 0 if x @ x <= 1 + 1e-12 else np.inf,
        lambda x: x @ matrix @ x,
        np.full(5, 0.1),
        h_subgradient=lambda x: 2 * matrix @ x,
        g_conjugate_subgradient=lambda y: y / np.linalg.norm(y),
    )
    assert -result.objective == pytest.approx(np.linalg.eigvalsh(matrix)[-1])
    assert np.diff(result.history).max() <= 1e-12
    assert len(result.history) == result.iterations + 1


@pytest.mark.exhaustive
def test_algorithm_2_copes_with_kinks_in_g():
    result = minimize(lambda x: squared_distance(x) + l1(x), lambda x: x @ x / 2, [1.0, 1.0])
    assert result.x == pytest.approx([0, -3], abs=1e-4)


def test_algorithm_2_keeps_to_the_domain_of_g():
    result = minimize(lambda x: x @ x if np.abs(x).max() <= 1 else np.inf, lambda x: 2 * x @ x, [0.1, -0.2])
    assert result.x == pytest.approx([1, -1], abs=1e-4)


def test_a_start_on_a_kink_of_h_still_gets_a_subgradient():
    result = minimize(lambda x: x @ x / 2, np.max, np.zeros(3))
    assert sorted(result.x) == pytest.approx([0, 0, 1], abs=1e-4)


def test_x_may_be_a_matrix():
    result = minimize(lambda x: (x**2).sum(), l1, [[1, -1], [-2, 3]])
    assert result.x == pytest.approx(np.array([[0.5, -0.5], [-0.5, 0.5]]), abs=1e-5)


def test_running_out_of_iterations_is_reported(caplog):
    result = minimize(lambda x: x**4, lambda x: 2 * x**2, 3.0, max_iterations=2)
    assert (result.stop_reason, result.iterations) == ("max_iterations", 2)
    assert result.x == pytest.approx(3 ** (1 / 9))
    assert "max_iterations=2" in caplog.text


@pytest.mark.parametrize(
    ("g", "h", "options", "reason"),
    [
        (l1, lambda x: x @ x, {}, "falls without end"),
        (lambda x: x @ x, lambda x: 9 * x @ x, {"g_conjugate_subgradient": lambda y: y / 2}, "bounded below"),
        (lambda x: np.inf, l1, {}, "finite at start"),
        (np.abs, l1, {}, "one number"),
        (3, l1, {}, "must be a function"),
        (l1, l1, {"h_subgradient": np.sum}, "shape of start"),
        (l1, l1, {"h_subgradient": np.sign, "h_conjugate": l1}, "only one"),
        (l1, l1, {"max_iterations": 0}, "max_iterations"),
        (l1, l1, {"tolerance": -1}, "tolerance"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid value")
def test_bad_problems_are_refused(g, h, options, reason):
    with pytest.raises(InputError, match=reason):
        minimize(g, h, [1.0, 2.0], **options)
