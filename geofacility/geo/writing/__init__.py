"""Writing plans in the formats that planners' tools open."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from geofacility.errors import require_choice
from geofacility.geo.writing.files import atomic, write_text

__all__ = ["atomic", "check_outputs", "write_layers", "write_text"]


def check_outputs(paths: Iterable[Any], *, inputs: Iterable[Any], demand: Any = None) -> None:
    for path in paths:
        require_choice("output", Path(path).suffix, ".html .gpkg .geojson .shp .parquet .csv .xlsx".split())


def write_layers(path: Any, layers: Mapping[str, Callable[[], Any]]) -> list[Path]:
    with atomic(path) as draft:
        for number, (name, make) in enumerate(layers.items()):
            if draft.suffix == ".gpkg":
                make().to_file(draft, layer=name)
                continue
            file = draft.with_stem(f"{draft.stem}_{name}") if number else draft
            method = {".csv": "to_csv", ".parquet": "to_parquet", ".xlsx": "to_excel"}.get(
                file.suffix, "to_file"
            )
            getattr(make(), method)(file)
    return [Path(path)]
