"""Zip and gzip files: find the data in them, and unpack only that."""

import gzip
import shutil
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path, PurePosixPath

from geofacility.errors import InputError
from geofacility.io.guesses import warn
from geofacility.io.reading.choosing import Request
from geofacility.io.reading.columns import squeezed
from geofacility.io.reading.damage import cut_short, parsing
from geofacility.io.reading.limits import check_limit, chunks
from geofacility.phrases import listed

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg", ".tfw", ".tifw", ".wld")
_RASTER_SIDECARS = (".aux.xml", ".msk")  # these follow the whole name
RASTERS = (".tif", ".tiff", ".geotiff")
_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xls", ".ods")


def check_zip_ends(path: Path, source: str) -> None:
    with path.open("rb") as file:
        if file.read(4) == b"PK\x03\x04" and not zipfile.is_zipfile(file):
            raise cut_short(source, "it lacks the list of contents that ends such a file")


def check_archive(archive: zipfile.ZipFile, source: str) -> None:
    # zipfile never yields more than the declared size, so the declared sizes can be trusted.
    check_limit("files in one archive", len(archive.infolist()), source)
    check_limit("bytes when unpacked", sum(member.file_size for member in archive.infolist()), source)


def unzip(path: Path, request: Request, suffixes: Collection[str], scratch: Path) -> tuple[Path, Request]:
    """The unpacked data file, and what is left of the request once that has been chosen."""
    check_zip_ends(path, request.label)
    with parsing(request.label, *ZIP_ERRORS), zipfile.ZipFile(path) as archive:
        check_archive(archive, request.label)
        members = {
            name: member
            for member in archive.infolist()
            if not member.is_dir()
            and not _is_litter(name := PurePosixPath(member.filename.replace("\\", "/")))
        }
        chosen, request = _choose(list(members), request, suffixes)
        folder = scratch / chosen.name if chosen.suffix.lower() == ".gdb" else scratch
        folder.mkdir(exist_ok=True)
        for name, member in members.items():
            beside = str(name.with_suffix("")).lower() == str(chosen.with_suffix("")).lower()
            is_sidecar = beside and name.suffix.lower() in _SIDECARS
            is_sidecar |= str(name).removeprefix(str(chosen)).lower() in _RASTER_SIDECARS
            if name == chosen or name.parent == chosen or is_sidecar:
                if member.flag_bits & 1:
                    raise InputError(f"{request.label} needs a password. Unpack it and name the file inside.")
                if member.compress_type not in _COMPRESSIONS:  # Windows uses Deflate64 for large files
                    raise InputError(
                        f"{request.label} uses a rare compression. Unpack it and name the file inside."
                    )
                # Only the last part of a name is used, so that nothing lands outside the folder.
                with archive.open(member) as packed, (folder / name.name).open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    return scratch / chosen.name, request


def _is_litter(name: PurePosixPath) -> bool:
    return "__MACOSX" in name.parts or name.name.startswith((".", "~$")) or not name.name


def _choose(
    members: list[PurePosixPath], request: Request, suffixes: Collection[str]
) -> tuple[PurePosixPath, Request]:
    data = [name for name in members if name.suffix.lower() in suffixes]
    data += sorted({name.parent for name in members if name.parent.suffix.lower() == ".gdb"})
    data = _with_or_without_rasters(data, request)
    if not data:
        raise InputError(
            f"{request.label} has no .shp or other data file in it, only: {listed(members) or 'nothing'}."
        )
    unique = len({name.stem for name in data}) == len(data)
    named = {name.stem if unique else str(name): name for name in data}
    if isinstance(request.layer, str):
        wanted = squeezed(request.layer)
        exact = [n for n in data if wanted in (squeezed(n), squeezed(n.name), squeezed(n.stem))]
        if len(data) == 1 and (not exact or data[0].suffix.lower() in (".gpkg", ".gdb", ".kml", ".xlsx")):
            return data[0], request  # the name is of a layer inside that file
        if len(exact) == 1:
            return exact[0], replace(request, layer=None)
    choice = request.choose(
        list(named),
        "layer",
        lambda name: named[name].suffix.lower() != ".txt",
        lambda name: named[name].name != "metadata.json",
        lambda name: (named[name].suffix.lower() in _TABLES) != request.seeks_geometry,
        lambda name: named[name].name == "doc.kml",
    )
    return named[choice], replace(request, layer=None) if isinstance(request.layer, str) else request


def _with_or_without_rasters(data: list[PurePosixPath], request: Request) -> list[PurePosixPath]:
    """Archives of other data often hold a picture, so a raster is read only if it is named or alone."""
    others = [name for name in data if name.suffix.lower() not in RASTERS]
    rasters = [name for name in data if name.suffix.lower() in RASTERS]
    spellings = {squeezed(spelling) for name in rasters for spelling in (name, name.name, name.stem)}
    is_named = isinstance(request.layer, str) and squeezed(request.layer) in spellings
    if is_named or all(name.suffix.lower() == ".txt" or name.name == "metadata.json" for name in others):
        return data
    if rasters and request.raster is not None and request.layer is None:
        warn(
            f"The rasters in {request.label} are passed over, since it holds other data.",
            f"To use one, name it, as in `layer={rasters[0].name!r}`.",
        )
    return others


def gunzip(path: Path, request: Request, scratch: Path) -> Path:
    with gzip.open(path) as packed, (scratch / path.stem).open("wb") as unpacked:
        try:
            with parsing(request.label, gzip.BadGzipFile, zlib.error):
                for chunk in chunks(packed):
                    check_limit("bytes when unpacked", unpacked.tell() + len(chunk), request.label)
                    unpacked.write(chunk)
        except EOFError:
            raise cut_short(request.label, "it ends before its end marker") from None
    return scratch / path.stem
