import pytest


def in_ci(*cases):
    """Further variants of a check, which the default run leaves out."""
    arguments = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*case, marks=pytest.mark.exhaustive) for case in arguments]
