"""The parts of `document.py` in a folium map, for notebooks and for further layers.

folium compiles its templates as it is imported, which takes longer than a small plan, so saving avoids it.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import folium
from branca.element import Element, MacroElement
from xstatic.pkg import jquery

from geofacility.maps.document import NO_SCRIPT, TITLE, head, leaflet_crs, scene_json, script, show_call
from geofacility.maps.scene import Scene

_NOTEBOOK_HEIGHT = "680px"


def draw(scene: Scene, *, tiles: str | None = None) -> folium.Map:
    return _SceneMap(scene_json(scene, tiles), leaflet_crs(scene))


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
        self.get_root().script.add_child(_Verbatim(show_call(name, self.data)), name=f"show_{name}")


class _SceneMap(folium.Map):  # type: ignore[misc]
    def __init__(self, data: str, crs: str) -> None:
        super().__init__(tiles=None, crs=crs, zoom_control=False)
        self.default_js: list[tuple[str, str]] = []
        self.default_css: list[tuple[str, str]] = []
        # folium draws its ids at random, and the same plan should give the same file.
        self._id = hashlib.sha256(data.encode()).hexdigest()[:32]
        self.add_child(_Show(data))
        self.get_root().title = TITLE
        self.get_root().height = _NOTEBOOK_HEIGHT

    def render(self, **kwargs: Any) -> None:
        figure, added = self.get_root(), list(_descendants(self))[1:]
        figure.header.add_child(_Verbatim(head()), name="geofacility")
        figure.html.add_child(_Verbatim(NO_SCRIPT), name="geofacility")
        if added:
            # folium's popups and several of its plugins count on jQuery.
            figure.header.add_child(_Verbatim(script(Path(jquery.BASE_DIR, "jquery.min.js"))), name="jquery")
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
