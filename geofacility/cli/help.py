"""The text of `--help`. Typer's own shows Python's types, and its boxes double the length."""

import inspect
import shutil
import textwrap
from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup

from geofacility.cli.options import SECTIONS

_NARROWEST, _WIDEST = 60, 120

Sections = dict[str, list[tuple[str, str]]]


class PlainCommand(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(_synopsis(each) for each in self.params if each.required), "[OPTIONS]"]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self.format_usage(ctx, formatter)
        formatter.write(_page(self.help, _sections(self.get_params(ctx))))


class PlainGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        commands = [(name, _paragraphs(command.help)[0]) for name, command in self.commands.items()]
        self.format_usage(ctx, formatter)
        formatter.write(_page(self.help, {"Commands": commands, **_sections(self.get_params(ctx))}))


def _synopsis(parameter: Any, *, every_name: bool = False) -> str:
    names = sorted((name for name in parameter.opts if name.startswith("-")), key=len)
    return f"{', '.join(names if every_name else names[:1])} {parameter.metavar or ''}".strip()


def _sections(parameters: list[Any]) -> Sections:
    """A command's own parameters lead, with the shared flags that most people need."""
    titles = {flag.name: title for title, flags in SECTIONS.items() for flag in flags}
    first = next(iter(SECTIONS)) if any(each.name in titles for each in parameters) else "Options"
    sections: Sections = defaultdict(list)
    for each in parameters:
        sections[titles.get(each.name, first)].append((_synopsis(each, every_name=True), each.help))
    return sections


def _paragraphs(text: str | None) -> list[str]:
    return [" ".join(part.split()) for part in inspect.cleandoc(text or "").split("\n\n")]


def _page(about: str | None, sections: Sections) -> str:
    width = min(max(shutil.get_terminal_size().columns - 1, _NARROWEST), _WIDEST)
    margin = 4 + max(len(term) for rows in sections.values() for term, _ in rows)

    def wrapped(text: str, start: str = "", indent: int = 0) -> str:
        return textwrap.fill(
            text, width, initial_indent=start, subsequent_indent=" " * indent, break_on_hyphens=False
        )

    blocks = [wrapped(paragraph) for paragraph in _paragraphs(about)]
    for title, rows in sections.items():
        lines = [wrapped(text, f"  {term}".ljust(margin), margin) for term, text in rows]
        blocks.append("\n".join([f"{title}:", *lines]))
    return "\n" + "\n\n".join(blocks) + "\n"
