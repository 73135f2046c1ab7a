"""Bounds that no choice of sites can beat."""

from dataclasses import replace

from geofacility.solver.control import Control
from geofacility.solver.problem import SiteProblem, Solution


def prove_sites(problem: SiteProblem, solution: Solution, control: Control) -> Solution:
    return replace(solution, bound_note="No bound is known for given sites.")
