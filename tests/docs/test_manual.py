"""The manual's examples run, its links lead somewhere, and its references match the source."""

import glob
import re
import shlex
import shutil
import warnings
from pathlib import Path

import pytest
import typer

import echodrop
from echodrop.cli import build_app
from tests.docs import reference

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*ROOT.glob("README.md"), *ROOT.glob("[cs]*/README.md"), *sorted(ROOT.glob("docs/*.md"))]
FIRST_RUN = "echodrop run sample_data/survey.toml --out results"
# The other pages' Python is about files that the project does not hold.
RUNNABLE_PYTHON = ("outputs.md", "python.md")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page, language="sh"):
    lines = "".join(blocks(page, language)).replace("\\\n", " ").splitlines()
    return [line for line in lines if line.startswith("echodrop ")]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    for name in ("sample_data", "calibration"):
        shutil.copytree(ROOT / name, folder / name)
    echodrop.run(folder / "sample_data/survey.toml", out=folder / "results")
    return folder


@pytest.fixture
def project(first_run, tmp_path, monkeypatch):
    """The project's folder after the README's first command, under an awkward name."""
    monkeypatch.chdir(shutil.copytree(first_run, tmp_path / "relevé d'été"))


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name_of)
def test_commands_run_as_written(page, project, cli):
    for line in commands(page):
        if line == FIRST_RUN:
            continue
        words = [glob.glob(word) if "*" in word else [word] for word in shlex.split(line)[1:]]
        ran = cli(*(word for matches in words for word in matches))
        assert ran.status == 0, f"{line}\n{ran.err}"
        assert ran.out.strip(), line


@pytest.mark.parametrize("name", RUNNABLE_PYTHON)
def test_python_runs_as_written(name, project, capsys):
    for code in blocks(ROOT / "docs" / name, "python"):
        with warnings.catch_warnings():
            exec(code, {})
        assert capsys.readouterr().out.strip(), code


def all_commands(command=None, path=("echodrop",)):
    command = command or typer.main.get_command(build_app())
    yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from all_commands(inner, (*path, name))


def unknown_flags(line):
    """Those that the line's command does not take."""
    words = tuple(shlex.split(line, comments=True))
    _, command = max((len(p), c) for p, c in all_commands() if words[: len(p)] == p)
    known = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    return {word.split("=")[0] for word in words if word.startswith("--")} - known - {"--help"}


def test_every_help_has_an_example_that_its_command_takes():
    for path, command in all_commands():
        example = re.search(r"Example:\s+(echodrop .*)", command.help or "")
        assert example, path
        assert example[1].startswith(" ".join(path)), path
        assert not unknown_flags(example[1]), path


def test_commands_that_are_not_run_use_real_flags():
    for page in PAGES:
        for line in commands(page, "text"):
            assert not unknown_flags(line), f"{name_of(page)}: {line}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{name_of(page)}: {link}")
    assert not broken


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert not [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme]


def test_the_references_match_the_source():
    for path, text in reference.pages().items():
        assert path.read_text(encoding="utf-8") == text, "run python -m tests.docs.reference"
