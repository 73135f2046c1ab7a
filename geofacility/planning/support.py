"""Whether a request sets options that some later step does not know of, and so would get wrong."""

from collections.abc import Collection
from dataclasses import fields

from geofacility.planning.scenario import Scenario

_ALWAYS_SET = ("demand", "measure", "objective", "existing", "settings", "inputs")


def options_beyond(scenario: Scenario, supported: Collection[str]) -> list[str]:
    """The optional fields that are not among the supported ones, and that differ from their defaults."""
    return [
        field.name
        for field in fields(scenario)
        if field.name not in (*_ALWAYS_SET, *supported)
        and not _is_default(getattr(scenario, field.name), field.default)
    ]


def _is_default(value: object, default: object) -> bool:
    return value is default or (isinstance(value, int | float | str | tuple) and value == default)
