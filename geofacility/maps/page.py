"""A folium map that carries everything it needs, however it is saved or shown."""

import base64
import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import folium
from branca.element import Element, MacroElement
from xstatic.pkg import jquery, leaflet

from geofacility.errors import InputError
from geofacility.maps.encoding import script_json
from geofacility.maps.payload import payload
from geofacility.maps.scene import Scene
from geofacility.maps.tiles import tile_source

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = (
    "text",
    "geometry",
    "sheet",
    "atlas",
    "demand",
    "density",
    "dot_cache",
    "areas",
    "roads",
    "facilities",
    "closed",
    "legend",
    "charts",
    "money",
    "convergence",
    "listings",
    "panel",
    "framing",
    "alternatives",
    "metric",
    "scoring",
    "draft",
    "draft_view",
    "what_if",
    "main",
)
_STYLES = ("page", "map", "what_if")
_NO_SCRIPT = "<noscript><p>This facility plan is an interactive map. Open it in a web browser.</p></noscript>"
_NOTEBOOK_HEIGHT = "680px"


def draw(scene: Scene, *, tiles: str | None = None) -> folium.Map:
    if tiles is not None and not scene.geographic:
        raise InputError("`tiles` needs places on the Earth, and these are bare x and y. Leave out `tiles`.")
    source = None if tiles is None else tile_source(tiles)
    return _SceneMap({**payload(scene), "tiles": source})


class _Verbatim(Element):  # type: ignore[misc]
    """Text that skips Jinja, which folium would run over the data and over Leaflet itself."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _Show(MacroElement):  # type: ignore[misc]
    """The call that draws the scene. It is the map's first child, so that added layers find a view set."""

    def __init__(self, data: str) -> None:
        super().__init__()
        self.data = data

    def render(self, **kwargs: Any) -> None:
        name = self._parent.get_name()
        self.get_root().script.add_child(
            _Verbatim(f"geofacility.show({name}, {self.data});"), name=f"show_{name}"
        )


class _SceneMap(folium.Map):  # type: ignore[misc]
    def __init__(self, data: dict[str, Any]) -> None:
        crs = "EPSG3857" if data["geographic"] else "Simple"
        super().__init__(tiles=None, crs=crs, zoom_control=False, font_size="12px", zoom_snap=0, zoom_delta=1)
        self.default_js: list[tuple[str, str]] = []
        self.default_css: list[tuple[str, str]] = []
        text = script_json(data)
        # folium draws its ids at random, and the same plan should give the same file.
        self._id = hashlib.sha256(text.encode()).hexdigest()[:32]
        self.add_child(_Show(text))
        self.get_root().title = "Facility plan"
        self.get_root().height = _NOTEBOOK_HEIGHT

    def render(self, **kwargs: Any) -> None:
        figure, added = self.get_root(), list(_descendants(self))[1:]
        figure.header.add_child(_Verbatim(_head()), name="geofacility")
        figure.html.add_child(_Verbatim(_NO_SCRIPT), name="geofacility")
        if added:
            # folium's popups and several of its plugins count on jQuery.
            figure.header.add_child(_Verbatim(_script(Path(jquery.BASE_DIR, "jquery.min.js"))), name="jquery")
        has_icons = any(isinstance(element, folium.Icon) for element in added)
        self.glyphicons_css = getattr(folium.Map, "glyphicons_css", "") if has_icons else ""
        if has_icons:
            self._link_icon_fonts()
        super().render(**kwargs)

    def _link_icon_fonts(self) -> None:
        for name, url in folium.Map.default_js:
            if "awesome" in name:
                self.add_js_link(name, url)
        for name, url in folium.Map.default_css:
            if "awesome" in name or "glyphicons" in name:
                self.add_css_link(name, url)


def _descendants(element: Element) -> Iterator[Element]:
    for child in element._children.values():  # noqa: SLF001 - branca has no public way to list them
        yield child
        if isinstance(getattr(child, "icon", None), Element):
            yield child.icon
        yield from _descendants(child)


@cache
def _head() -> str:
    folder = Path(leaflet.BASE_DIR)

    def image(name: str) -> str:
        return "data:image/png;base64," + base64.b64encode((folder / "images" / name).read_bytes()).decode()

    styles = re.sub(
        r"url\(images/(.+?)\)", lambda match: f"url({image(match[1])})", _text(folder / "leaflet.css")
    )
    own_styles = "\n".join(_text(_ASSETS / f"{name}.css") for name in _STYLES)
    pin = {
        "iconUrl": "marker-icon.png",
        "iconRetinaUrl": "marker-icon-2x.png",
        "shadowUrl": "marker-shadow.png",
    }
    pin_options = script_json({"imagePath": "", **{option: image(name) for option, name in pin.items()}})
    return "\n".join(
        [
            '<link rel="icon" href="data:,">',
            f"<style>{styles}\n{own_styles}</style>",
            _script(folder / "leaflet.js"),
            f'<script>L.Icon.Default.imagePath = ""; L.Icon.Default.mergeOptions({pin_options});</script>',
            '<script>var geofacility = (() => {\n"use strict";',
            *(_text(_ASSETS / f"{name}.js") for name in _SCRIPTS),
            "return { show };\n})();</script>",
        ]
    )


def _script(path: Path) -> str:
    code = re.sub(r"//# sourceMappingURL=\S+", "", _text(path))
    return f"<script>{code}</script>"


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
