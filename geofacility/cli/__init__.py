"""The command line: arguments in, text out. Nothing heavy is imported until a command runs."""

from geofacility.cli.commands import app


def main() -> None:
    app(prog_name="geofacility")
