"""Where compiled kernels are kept. The command line asks this before it has imported numba."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from geofacility.version import __version__

SUFFIX = ".kernel"


def cache_folders() -> Iterator[Path]:
    """The one that NUMBA_CACHE_DIR names, if any; then the package's own, and the user's.

    A folder that cannot be written is still read, so `geofacility compile` serves all users of an install.
    """
    name = f"geofacility-{__version__}-{sys.implementation.cache_tag}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / name
        return
    yield Path(__file__).parent / "__pycache__" / name
    from platformdirs import user_cache_path

    yield user_cache_path("geofacility", appauthor=False) / name


def writable_folder() -> Path | None:
    """The first that takes new files. Without one, every process compiles anew."""
    for folder in cache_folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def is_cache_empty() -> bool:
    return not any(any(folder.glob(f"*{SUFFIX}")) for folder in cache_folders() if os.access(folder, os.R_OK))
