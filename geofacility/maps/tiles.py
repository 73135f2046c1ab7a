"""Street tiles, which are the one thing a page may fetch."""

import html
from difflib import get_close_matches
from typing import Any
from urllib.parse import urlsplit

from geofacility.errors import InputError
from geofacility.io.guesses import warn

# These want a Referer, which a page opened from disk does not send. Their refusal is itself a picture, so the
# page cannot tell it from a street map.
_NEED_REFERER = ("tile.openstreetmap.org", "tile.osm.org", "tiles.stadiamaps.com")


def tile_source(tiles: str) -> dict[str, Any]:
    """What Leaflet needs for a provider's name or a URL template."""
    if not isinstance(tiles, str):
        raise InputError(f"`tiles` takes a provider's name or a URL, not a {type(tiles).__name__}.")
    source = _from_url(tiles) if "://" in tiles else _from_name(tiles)
    address = urlsplit(source["url"])
    if (address.hostname or "").endswith(_NEED_REFERER) and "api_key=" not in address.query:
        warn(
            f"{address.hostname} blocks pages that are opened from disk, and the map then shows its refusal "
            "in place of streets.",
            "Put the page on a web server, choose other `tiles` such as OpenTopoMap, or leave `tiles` out.",
        )
    return source


def _providers() -> Any:
    import xyzservices  # it reads its whole catalogue, and most maps have no tiles

    return xyzservices.providers


def _from_url(url: str) -> dict[str, Any]:
    fields = {part.partition("}")[0] for part in url.split("{")[1:]}
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = urlsplit("")
    known = fields <= {"x", "y", "-y", "z", "s", "r"} and {"x", "z"} <= fields and fields & {"y", "-y"}
    if parts.scheme not in ("http", "https") or not parts.hostname or not known:
        raise InputError(
            f"`tiles` {url!r} is no tile address. It must start with http:// or https:// and hold "
            "{z}, {x} and {y}; {s} and {r} are the only other fields, so write any key into it."
        )
    host = html.escape(parts.hostname.removeprefix("{s}."))
    providers = [p for p in _providers().flatten().values() if p["url"] == url]
    return {"url": url, "attribution": providers[0].html_attribution if providers else f"Tiles: {host}"}


def _from_name(name: str) -> dict[str, Any]:
    try:
        osm = name.lower() in ("osm", "openstreetmap")
        provider = _providers().query_name("OpenStreetMap.Mapnik" if osm else name)
    except ValueError:
        near = get_close_matches(name, _providers().flatten(), 3, 0.4) or ["OpenTopoMap"]
        raise InputError(
            f"Unknown `tiles` {name!r}. Give a URL with {{z}}/{{x}}/{{y}}, "
            f"or a name such as {', '.join(near)}."
        ) from None
    if provider.requires_token():
        raise InputError(f"The tiles {provider.name} need a key. Give `tiles` their URL with your key in it.")
    return {
        "url": provider.build_url(fill_subdomain=False, scale_factor="{r}"),
        "attribution": provider.html_attribution,
        "subdomains": provider.get("subdomains", "abc"),
        "maxNativeZoom": provider.get("max_zoom", 19),
        "tms": provider.get("tms", False),
    }
