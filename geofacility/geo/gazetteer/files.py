"""The gazetteer's Parquet files. The large ones have a row group per country, so that one loads alone."""

from functools import cache

import pyarrow as pa
import pyarrow.parquet as pq

from geofacility import samples

FOLDER = samples.path("towns").parent


@cache
def read_all(name: str) -> pa.Table:
    with pq.ParquetFile(FOLDER / f"{name}.parquet") as file:
        return file.read(use_threads=False)


@cache
def read_country(name: str, country: str) -> pa.Table:
    metadata, groups = _contents(name)
    with pq.ParquetFile(FOLDER / f"{name}.parquet", metadata=metadata) as file:
        if country not in groups:
            return file.schema_arrow.empty_table()
        return file.read_row_group(groups[country], use_threads=False)


@cache
def _contents(name: str) -> tuple[pq.FileMetaData, dict[str, int]]:
    metadata = pq.read_metadata(FOLDER / f"{name}.parquet")
    groups = range(metadata.num_row_groups)
    return metadata, {metadata.row_group(group).column(0).statistics.min: group for group in groups}
