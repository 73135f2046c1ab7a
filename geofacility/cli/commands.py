"""The commands."""

import re
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from geofacility import __version__
from geofacility.cli.head_start import compiling_ahead
from geofacility.cli.help import PlainCommand, PlainGroup
from geofacility.cli.options import with_flags
from geofacility.cli.terminal import progress_bar, reporting
from geofacility.errors import InputError

app = typer.Typer(
    cls=PlainGroup,
    rich_markup_mode=None,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)

DemandFile = Annotated[
    str,
    typer.Argument(
        metavar="DEMAND",
        help="CSV, Excel, GeoJSON, GeoPackage, shapefile, Parquet, a GeoTIFF of people, and more.",
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"geofacility {__version__}")
        raise typer.Exit


def _count(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is not one whole number. For several, use the command sweep."
        ) from None


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Where should the depots go, whom does each serve, how many do we need, and how sure is that?

    Start with: geofacility demo
    """


@app.command(cls=PlainCommand)
def demo() -> None:
    """Plan five depots for the cities of the US, and write a map into this folder."""
    from geofacility import samples

    page = Path("geofacility-demo.html").absolute()
    _run("plan", str(samples.path("cities")), 5, {"weight": "population", "out": [page]})
    typer.echo(f"\nOpen the map in a browser: {page}")


@app.command(cls=PlainCommand)
@with_flags()
def plan(
    demand: DemandFile,
    k: Annotated[
        int | None,
        typer.Option(
            "-k",
            "--k",
            metavar="N",
            parser=_count,
            help="The number of new facilities. Without it, --within or --opening-cost decides.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Place facilities to serve the demand.

    Example: geofacility plan cities.geojson -k 5 --weight population -o plan.html
    """
    _run("plan", demand, k, options)


@app.command(cls=PlainCommand)
@with_flags(without=("prove", "method"))
def evaluate(
    demand: DemandFile,
    facilities: Annotated[
        str,
        typer.Option("--facilities", metavar="FILE", help="Today's sites, or a saved plan."),
    ],
    **options: Any,
) -> None:
    """Score given facilities, and list any rules that they break.

    Example: geofacility evaluate orders.xlsx --facilities depots.csv --weight orders
    """
    _run("evaluate", demand, facilities, options)


@app.command(cls=PlainCommand)
@with_flags()
def sweep(
    demand: DemandFile,
    k: Annotated[
        str,
        typer.Option(
            "-k",
            "--k",
            metavar="A..B",
            help="A range such as 1..15, or a list such as 2,5,10.",
        ),
    ],
    **options: Any,
) -> None:
    """Make a plan for each number of facilities, and show what each added one gains.

    Example: geofacility sweep cities.geojson -k 1..15 --weight population -o sweep.html
    """
    with reporting():
        counts = _counts(k)
    _run("sweep", demand, counts, options)


@app.command("compile", cls=PlainCommand)
def compile_solver() -> None:
    """Compile the whole solver now, so that no later run waits. For images and shared installs."""
    from geofacility.solver.control import Control
    from geofacility.warmup import compile_everything

    typer.echo("Compiling the whole solver for this machine, which takes a minute or two.", err=True)
    with reporting(), progress_bar():
        folder = compile_everything(partial(Control().report, "Compiling"))
    typer.echo(f"Compiled into {folder}")


def _run(command: str, source: str, subject: Any, options: dict[str, Any]) -> None:
    with nullcontext() if command == "evaluate" else compiling_ahead(options):
        from geofacility.cli.runner import run

        with reporting():
            run(command, source, subject, options)


def _counts(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,6})\s*(?:(?:\.\.|-)\s*(\d{1,6})\s*)?", part)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InputError(f"-k {text} is no rising range or list. Write it as 1..15 or as 2,5,10.")
        counts += range(int(found[1]), int(found[2] or found[1]) + 1)
    return counts
