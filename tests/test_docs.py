"""The examples in the README and docs/ work as printed, and their links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import matplotlib
import matplotlib.pyplot as plt
import pytest

import pumpsched
from pumpsched.cli.app import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"\d[\d,]*\.?\d*")
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SMALL_SEARCH = ["--max-simulations", "60"]


class Block(NamedTuple):
    language: str
    marks: list[str]
    text: str


def blocks(page: Path) -> list[Block]:
    found = [Block(kind, marks.split(), text) for kind, marks, text in FENCE.findall(page.read_text("utf-8"))]
    return [block for block in found if "no-run" not in block.marks]


def commands(block: Block) -> list[list[str]]:
    """The arguments of each pumpsched command in a block."""
    lines = re.findall(r"(?:^|/bin/)pumpsched (.*)", block.text, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines] if block.language in ("sh", "") else []


def prose(page: Path) -> str:
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def each_page(having=lambda block: True):
    pages = [page for page in PAGES if any(map(having, blocks(page)))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def desk(folder, networks):
    """A working folder with networks/, and stand-ins for the files that the pages call the reader's own."""
    shutil.copytree(networks, "networks")
    shutil.copy(networks / "hillside.inp", "model.inp")
    shutil.copy(ROOT / "tests/data/tariffs/nordpool.csv", "prices.csv")
    hours = (f"2025-01-01T{hour:02}:00,{0.2 if hour > 6 else 0.1}" for hour in range(24))
    Path("prices-2025.csv").write_text("\n".join(["time,price", *hours]))
    return folder


@each_page(lambda block: block.language == "python")
@pytest.mark.slow
def test_python_examples_run(page, desk, capsys):
    matplotlib.use("agg")
    scope = {"__name__": "__main__"}
    for block in blocks(page):
        if block.language == "python":
            exec(compile(block.text, page.name, "exec"), scope)
    plt.close("all")
    results = [value for value in scope.values() if isinstance(value, pumpsched.Result)]
    assert all(result.cost > 0 for result in results)
    assert results or capsys.readouterr().out


def words_and_figures(line: str) -> tuple[list[str], list[float]]:
    return NUMBER.sub("#", line).split(), [float(each.replace(",", "")) for each in NUMBER.findall(line)]


def require_printed(shown: str, printed: str, after_a_search: bool) -> None:
    """A search can round differently on another processor, so only its cost, saving and verdict are held."""
    found = [words_and_figures(line) for line in printed.splitlines()]
    for line in shown.splitlines():
        if not after_a_search or line.startswith(("Cost ", "Saves ", "Feasible")):
            words, figures = words_and_figures(line)
            tolerance = (0.02 if words[:1] == ["Cost"] else 0.05) * after_a_search
            assert (words, pytest.approx(figures, rel=tolerance)) in found, f"{line}\nis not in:\n{printed}"


@each_page(commands)
@pytest.mark.slow
def test_commands_run(page, desk, capsys):
    printed, searches = "", False
    for block in blocks(page):
        marks = dict(mark.split("=") for mark in block.marks)
        if "file" in marks:
            Path(marks["file"]).write_text(block.text, "utf-8")
        if block.language == "text" and printed:
            require_printed(block.text, printed, searches)
        printed = ""
        for words in commands(block):
            assert "--scheduler" not in words, "mark an example that needs a cluster no-run"
            if searches := words[0] in ("optimize", "backtest", "assess"):
                words += ["--workers", "1", *SMALL_SEARCH * ("--max-simulations" not in words)]
            if words[0] == "backtest":
                words += ["--to", words[words.index("--from") + 1]]
            code = run(words)
            printed, errors = capsys.readouterr()
            assert printed and code == int(marks.get("exit", 0)), f"{shlex.join(words)}: {printed}{errors}"


@each_page(lambda block: block.language == "toml")
@pytest.mark.slow
def test_studies_are_accepted(page, desk):
    network = "Net3" if page.name == "triggers.md" else "model.inp"
    for block in blocks(page):
        if block.language == "toml":
            Path("study.toml").write_text(block.text, "utf-8")
            assert pumpsched.evaluate(network, "study.toml").cost > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    linked = {index.name, *re.findall(r"\]\(([\w-]+\.md)", prose(index))}
    assert {page.name for page in index.parent.glob("*.md")} <= linked


def test_the_library_page_lists_the_public_names():
    table = prose(ROOT / "docs/library.md").split("| Name in `pumpsched` |")[1].split("\n\n")[0]
    assert set(re.findall(r"^\| \[?`(\w+)`", table, re.MULTILINE)) == {*pumpsched.__all__, "plots"}
