import re

import pytest
import typer.main
from typer.testing import CliRunner

from geofacility.cli.commands import app

COMMANDS = typer.main.get_command(app).commands
PYTHON_TYPES = r"[{}]|<\w+>"


def printed(*arguments):
    return CliRunner().invoke(app, arguments, prog_name="geofacility", env={"COLUMNS": "80"}).output


def flags_listed(text):
    terms = re.findall(r"^  (-\S+(?: -\S+)?)", text, re.MULTILINE)
    return [flag for term in terms for flag in term.split(", ")]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_flag_once_and_no_python_type(name):
    text = printed(name, "--help")
    flags = [flag for parameter in COMMANDS[name].params for flag in parameter.opts if flag.startswith("-")]
    assert sorted(flags_listed(text)) == sorted([*flags, "-h", "--help"])
    assert not re.search(PYTHON_TYPES, text)
    assert max(map(len, text.splitlines())) <= 80
    assert not re.search(r"\w-$", text, re.MULTILINE)  # a flag is not broken at its hyphen


def test_the_first_section_is_short_and_enough_for_a_plan():
    usage, *blocks = printed("plan", "-h").split("\n\n")
    first = next(block for block in blocks if flags_listed(block))
    assert usage == "Usage: geofacility plan DEMAND [OPTIONS]"
    assert {"-k", "--weight", "-o", "--existing", "--within"} <= set(flags_listed(first))
    assert len(flags_listed(first)) <= 15


def test_the_top_help_lists_every_command():
    text = printed("--help")
    assert re.findall(r"^  (\w+)  ", text, re.MULTILINE) == list(COMMANDS)
    assert not re.search(PYTHON_TYPES, text)


@pytest.mark.parametrize(
    "arguments", ["plan", "evaluate a.csv", "sweep a.csv", "plan a.csv --seed one", "plan a.csv --wieght w"]
)
def test_a_mistyped_command_shows_no_python_type(arguments):
    text = printed(*arguments.split())
    assert "Error: " in text
    assert not re.search(PYTHON_TYPES, text)
