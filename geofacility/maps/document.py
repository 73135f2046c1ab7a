"""A scene as one HTML file that carries everything it needs."""

import base64
import re
from functools import cache
from pathlib import Path

from xstatic.pkg import leaflet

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
NO_SCRIPT = "<noscript><p>This facility plan is an interactive map. Open it in a web browser.</p></noscript>"
TITLE = "Facility plan"


def document(scene: Scene, *, tiles: str | None = None) -> str:
    return f"""<!DOCTYPE html>
<html>
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{TITLE}</title>
{head()}
<style>html, body {{ height: 100%; margin: 0; }}</style>
</head>
<body>
{NO_SCRIPT}
<div id="map"></div>
<script>
var map = L.map("map", {{ center: [0, 0], zoom: 1, crs: L.CRS.{leaflet_crs(scene)}, zoomControl: false }});
{show_call("map", scene_json(scene, tiles))}
</script>
</body>
</html>
"""


def scene_json(scene: Scene, tiles: str | None) -> str:
    if tiles is not None and not scene.geographic:
        raise InputError("`tiles` needs places on the Earth, and these are bare x and y. Leave out `tiles`.")
    source = None if tiles is None else tile_source(tiles)
    return script_json({**payload(scene), "tiles": source})


def leaflet_crs(scene: Scene) -> str:
    return "EPSG3857" if scene.geographic else "Simple"


def show_call(map_name: str, data: str) -> str:
    """The statement that draws a scene's JSON on the Leaflet map of this name."""
    return f"geofacility.show({map_name}, {data});"


@cache
def head() -> str:
    """Leaflet, and the styles and scripts that draw a scene."""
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
            script(folder / "leaflet.js"),
            f'<script>L.Icon.Default.imagePath = ""; L.Icon.Default.mergeOptions({pin_options});</script>',
            '<script>var geofacility = (() => {\n"use strict";',
            *(_text(_ASSETS / f"{name}.js") for name in _SCRIPTS),
            "return { show };\n})();</script>",
        ]
    )


def script(path: Path) -> str:
    code = re.sub(r"//# sourceMappingURL=\S+", "", _text(path))
    return f"<script>{code}</script>"


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
