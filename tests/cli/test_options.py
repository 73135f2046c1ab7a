"""The library's messages name options in backticks, for Python users and the command line alike."""

import ast
import inspect
import re
import shlex
from functools import cache
from pathlib import Path

import pytest
import typer

import geofacility as gf
from geofacility.cli.commands import app
from geofacility.cli.options import with_flag_spellings

PACKAGE = Path(gf.__file__).parent
# These patterns parse backticks, and are no messages.
PATTERNS = ("^(#|```)", r"`([\w.]+)(?:=([^`]+))?`")
FLAGS = {flag for option in typer.main.get_command(app).commands["plan"].params for flag in option.opts}
FLAGS -= {"demand"}  # the argument


def keywords(*callables):
    return {name for each in callables for name in inspect.signature(each).parameters}


KEYWORDS = {
    *keywords(gf.plan, gf.read_demand, gf.Rules, gf.Direct, gf.Plan.save, gf.Plan.including),
    *("Roads", *(f"Roads.{name}" for name in keywords(gf.Roads))),
    *("CostMatrix", *(f"CostMatrix.{name}" for name in keywords(gf.CostMatrix))),
}
ARRAY_KEYWORDS = keywords(gf.solve, gf.solve_matrix)


@cache
def texts(path):
    """Every string but docstrings. A value that is filled in reads ?, or with its repr '?'."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
    found = []
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            skipped |= set(node.values)
            found.append("".join(map(as_text, node.values)))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in skipped:
            found.append(node.value.replace("%s", "?").replace("%r", "'?'"))
    return found


def as_text(part):
    if isinstance(part, ast.Constant):
        return part.value
    return "'?'" if part.conversion == ord("r") else "?"


def mentions():
    """Each backticked text whose keyword is written out, and whether only array calls can reach it."""
    found = set()
    for path in PACKAGE.rglob("*.py"):
        is_for_arrays = path.name == "api.py" and path.parent != PACKAGE
        for text in set(texts(path)) - set(PATTERNS):
            found |= {(word, is_for_arrays) for word in re.findall("`([^`]*)`?", text) if word != "?"}
    return sorted(found)


def test_only_the_command_line_spells_a_flag():
    flag = re.compile(rf"(?<![\w-])({'|'.join(FLAGS)})(?![\w-])")
    paths = [path for path in PACKAGE.rglob("*.py") if path.parent.name != "cli"]
    assert [text for path in paths for text in texts(path) if flag.search(text)] == []
    assert any(map(flag.search, texts(PACKAGE / "cli" / "runner.py")))


def test_every_keyword_that_a_message_can_fill_in_has_a_flag():
    filled_in = keywords(gf.Rules, gf.Direct, gf.read_demand) - {"source"}
    assert {with_flag_spellings(f"`{name}`") for name in filled_in} <= FLAGS


def test_the_search_of_the_source_finds_every_form():
    assert {"within", "Roads.cost", "objective='coverage'", "x='?'"} <= dict(mentions()).keys()


@pytest.mark.parametrize(("mention", "is_for_arrays"), mentions())
def test_a_backticked_word_can_be_passed_in_python_and_typed_as_a_flag(mention, is_for_arrays):
    keyword, _, value = mention.partition("=")
    assert keyword in (ARRAY_KEYWORDS if is_for_arrays else KEYWORDS)
    if not is_for_arrays:
        flag, *typed = shlex.split(with_flag_spellings(f"`{mention}`"))
        assert flag in FLAGS
        assert typed == ([str(ast.literal_eval(value))] if value else [])
