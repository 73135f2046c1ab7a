"""Which layer, sheet or archived file is meant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pyproj import CRS

from geofacility.errors import InputError
from geofacility.geo.areas import Area
from geofacility.io.guesses import ambiguous, warn
from geofacility.io.reading.columns import find_name
from geofacility.phrases import listed

# By a word of the role: the usual names of such a layer, and its kind of geometry.
_ROLES = {
    "facilities": (("facilities",), ""),
    "candidates": (("candidates", "facilities"), ""),
    "suppliers": (("suppliers", "sources"), ""),
    "road": (("edges", "lines", "roads"), "LineString"),
    "allowed": (("allowed",), "Polygon"),
    "forbidden": (("forbidden",), "Polygon"),
    "clip": (("clip",), "Polygon"),
    "gauge": ((), "Polygon"),
}


class NoSuchLayerError(InputError):
    """The file has no layer of the name that was asked for."""


@dataclass(frozen=True)
class RasterOptions:
    """What a raster needs to know before it reads a cell. `clip` gives the area for demand in a CRS."""

    weight: str | None = None
    density: bool = False
    clip: Callable[[CRS | None], Area] | None = None
    input_crs: CRS | str | None = None


@dataclass(frozen=True)
class Request:
    """What the caller asked for. `path` is the file that they named, even while its contents are read."""

    path: Path
    role: str
    layer: str | Sequence[str] | None  # one name is a demand; several are preferences
    encoding: str | None
    seeks_geometry: bool
    columns: tuple[str, ...] = ()  # named by the user, so the header has them
    raster: RasterOptions | None = None  # None where a raster cannot serve

    @property
    def label(self) -> str:
        return self.path.name

    @property
    def geometry_kind(self) -> str:
        return next((kind for word, (_, kind) in _ROLES.items() if word in self.role), "")

    def choose(
        self, names: Sequence[str], kind: str, *tests: Callable[[str], bool], default: str | None = None
    ) -> str:
        """The named one, or else the only one left by the tests. A test that none passes is passed over."""
        if isinstance(self.layer, str):
            try:
                return str(find_name(self.layer, names, kind=kind, source=self.label))
            except InputError as error:
                raise NoSuchLayerError(str(error)) from None
        if not names:
            raise InputError(
                f"{self.label} is empty: it has no {kind} with data. Check the {self.role} file."
            )
        usual = self.layer or next((usual for word, (usual, _) in _ROLES.items() if word in self.role), ())
        likely = [name for wanted in usual for name in names if name.casefold() == wanted][:1] or list(names)
        for test in tests:
            if len(likely) > 1:
                likely = list(filter(test, likely)) or likely
        if len(likely) == 1:
            return likely[0]
        if default not in likely:
            readings = {name: self._how(name) for name in likely}
            raise ambiguous(f"{self.label}, which has several {kind}s ({listed(names)}),", readings)
        others = [name for name in likely if name != default]
        warn(
            f"Only the {default} of {self.label} are read, not its {listed(others)}.",
            f"To choose, name the {kind}, as in {self._how(others[0])}.",
        )
        return str(default)

    def _how(self, name: str) -> str:
        return f"`layer={name!r}`" if self.role == "demand" else repr(f"{self.label}:{name}")

    def warn_of_encoding(self) -> None:
        if self.encoding:
            warn(f"{self.label} declares its own encoding, so `encoding` does not apply.", "Leave it out.")

    def refuse_layer(self) -> None:
        if isinstance(self.layer, str) and self.layer != self.path.stem:
            raise NoSuchLayerError(
                f"{self.label} is a single table with no layer {self.layer!r}. Leave out `layer`."
            )
