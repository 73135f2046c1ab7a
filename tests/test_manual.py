"""The manual's links lead somewhere, and its commands and programs run as printed."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

from geofacility.cli.commands import app

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted([ROOT / "README.md", ROOT / "data/README.md", *(ROOT / "docs").rglob("*.md")])
}
CODE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
GROUP = typer.main.get_command(app)
# Commands that are only parsed: they need a cluster or a file that is not shipped, or have their own test.
NOT_RUN = {"--scheduler", "top50_2014.csv", "demo", "compile"}
# These take a second or more each.
SLOW = re.compile(r"--prove|prove=True|--roads|--close|sweep|forbidden|\.html")


def marks_of(text):
    return [pytest.mark.exhaustive] if SLOW.search(text) else []


def shell_steps():
    """The page, the words and the output shown, for each command of a shell block."""
    for page, text in PAGES.items():
        for language, code in CODE.findall(text):
            if language in ("sh", "console"):
                prompt = r"^\$ " if language == "console" else "^"
                for step in re.split(prompt, code.replace("\\\n", " "), flags=re.MULTILINE):
                    line, _, shown = step.partition("\n")
                    for command in filter(None, line.split(" && ")):
                        yield page, shlex.split(command, comments=True), shown


STEPS = list(shell_steps())
COMMANDS = [(page, words[1:], shown) for page, words, shown in STEPS if Path(words[0]).name == "geofacility"]
INLINE = [
    shlex.split(found) for text in PAGES.values() for found in re.findall("`geofacility ([^`]+)`", text)
]
PROGRAMS = [
    pytest.param(code, id=page, marks=marks_of(code))
    for page, text in PAGES.items()
    for language, code in CODE.findall(text)
    if language == "python"
]


@pytest.fixture(scope="module")
def sample_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.syspath_prepend(ROOT / "examples")
        runpy.run_path(str(ROOT / "examples/sample_files.py"), run_name="__main__")
    cities = Path("geofacility/samples/cities.geojson")  # the README's commands are run in the clone
    (folder / cities.parent).mkdir(parents=True)
    shutil.copy(ROOT / cities, folder / cities)
    return folder


def anchors(text):
    headings = re.findall(r"^#+ (.*)", CODE.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", CODE.sub("", PAGES[page])):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target.read_text(encoding="utf-8")), link


def test_the_readme_links_every_page_and_the_source_names_no_other():
    pages = {page for page in PAGES if page.startswith("docs/")}
    sources = [
        path for folder in ("geofacility", "tests", "examples") for path in (ROOT / folder).rglob("*.py")
    ]
    page_name = re.compile(r"docs/[\w/-]+\.md")
    assert set(page_name.findall(PAGES["README.md"])) == pages
    assert {name for path in sources for name in page_name.findall(path.read_text("utf-8"))} <= pages


def test_every_flag_in_the_text_exists():
    known = {flag for command in GROUP.commands.values() for each in command.params for flag in each.opts}
    known |= {"--help", "--version", "--algorithm"}  # the last is an example's
    for page in PAGES.keys() - {"docs/benchmarks.md"}:
        spans = " ".join(re.findall("`([^`]+)`", CODE.sub("", PAGES[page])))
        assert set(re.findall(r"--[a-z][\w-]*", spans)) <= known, page


def test_every_command_parses():
    assert len(COMMANDS) > 20
    for name, *arguments in [*INLINE, *(words for _, words, _ in COMMANDS)]:
        if not name.startswith("-"):
            GROUP.commands[name].make_context(name, arguments)


def test_every_script_exists_and_has_its_flags():
    scripts = [words[1:] for _, words, _ in STEPS if words[0] == "python" and words[1].endswith(".py")]
    assert scripts
    for script, *arguments in scripts:
        source = (ROOT / script.removeprefix("../")).read_text(encoding="utf-8")
        assert [word for word in arguments if word.startswith("--") and word[2:] not in source] == []


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        pytest.param(words, shown, id=page, marks=marks_of(" ".join(words)))
        for page, words, shown in COMMANDS
        if not NOT_RUN & set(words)
    ],
)
def test_a_command_runs(words, shown, sample_files, monkeypatch):
    monkeypatch.chdir(sample_files)
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == (2 if shown.startswith("Error: ") else 0), result.stderr
    assert "`" not in result.stdout + result.stderr


@pytest.mark.parametrize("code", PROGRAMS)
def test_a_program_runs(code, sample_files, monkeypatch):
    monkeypatch.chdir(sample_files)
    exec(code, {})
