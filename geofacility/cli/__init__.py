"""The command line: arguments in, text out. Nothing heavy is imported until a command runs."""

import atexit
import gc

from geofacility.cli.commands import app


def main() -> None:
    # The libraries leave a great many objects that live to the end. By default, the garbage collector scans
    # them over and over while they are imported, and again at exit.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    app(prog_name="geofacility")
