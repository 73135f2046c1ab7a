"""The errors that geofacility raises on purpose. Each message gives the cause and the remedy."""

from collections.abc import Collection


class GeofacilityError(Exception):
    """The base of every deliberate error.

    >>> import geofacility as gf
    >>> issubclass(gf.InputError, gf.GeofacilityError)
    True
    """


class InputError(GeofacilityError, ValueError):
    """A file, value or combination of options that cannot be used.

    >>> import geofacility as gf
    >>> gf.solve([[0, 0], [1, 1]], 0)
    Traceback (most recent call last):
    geofacility.errors.InputError: k must be a whole number of at least 1...
    """


class InfeasibleError(GeofacilityError):
    """The rules are provably impossible to keep.

    >>> import geofacility as gf
    >>> gf.solve_matrix([[1, 2], [3, 4]], 1, capacity=1)
    Traceback (most recent call last):
    geofacility.errors.InfeasibleError: ...
    """


class NoPlanFoundError(GeofacilityError):
    """The search found no plan that keeps the rules, though one may exist.

    >>> import geofacility as gf
    >>> issubclass(gf.NoPlanFoundError, gf.InfeasibleError)
    False
    """


def require_choice(option: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the choices, and list them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {option} {value!r}. Choose one of: {', '.join(choices)}.")
