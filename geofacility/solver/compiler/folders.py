"""Where compiled kernels are kept. The command line asks this before it has imported numba."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from uuid import uuid4

from geofacility.version import __version__

SUFFIX = ".kernel"
NO_FOLDER = "No folder can keep the compiled solver. Set NUMBA_CACHE_DIR to one that can be written."


def cache_folders() -> Iterator[Path]:
    """The one that NUMBA_CACHE_DIR names, or else the package's own and the user's.

    A folder that cannot be written is still read, so `geofacility compile` serves all users of an install.
    """
    name = f"geofacility-{__version__}-{sys.implementation.cache_tag}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / name
        return
    yield Path(__file__).parent / "__pycache__" / name
    from platformdirs import user_cache_path

    try:
        folder = user_cache_path("geofacility", appauthor=False)
    except RuntimeError:  # a container's user may have no home
        return
    if folder.is_absolute():  # older versions of platformdirs answer "~/.cache" then
        yield folder / name


def draft_in(folder: Path) -> Path:
    """A name that no other process uses. On Windows, `tempfile` hangs in a folder that it may not write."""
    return folder / f"{uuid4().hex}.part"


def writable_folder() -> Path | None:
    """The first that takes new files. Without one, every process compiles anew."""
    for folder in cache_folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (draft := draft_in(folder)).touch()
            draft.unlink()
        except OSError:
            continue
        return folder
    return None


def is_cache_empty() -> bool:
    return not any(any(folder.glob(f"*{SUFFIX}")) for folder in cache_folders() if os.access(folder, os.R_OK))
