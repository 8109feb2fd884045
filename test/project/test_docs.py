"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
from itertools import takewhile
from pathlib import Path

import pytest
from support.command import call

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page))
    assert links
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    docs = ROOT / "docs"
    listed = {docs / path for path in re.findall(r"\]\(([^)#]+)", prose(docs / "README.md"))}
    assert listed == set(docs.rglob("*.md")) - {docs / "README.md"}


@pytest.mark.parametrize(
    ("page", "needs"),
    [("reference/tasks.md", []), ("reference/python.md", ["gymnasium", "stable_baselines3"])],
)
def test_python_examples(page, needs):
    for module in needs:
        pytest.importorskip(module, reason=f"{module} is not installed")
    examples = blocks(page, "python")
    assert examples
    exec("\n".join(examples), {"__name__": "example"})


@pytest.mark.parametrize(
    "page",
    [
        "reference/tasks.md",
        "reference/scenarios.md",
        "reference/runs.md",
        "reference/routes.md",
        "guides/studies.md",
    ],
)
def test_commands(page, tmp_path, monkeypatch):
    examples = [block for block in blocks(page, "sh") if block.startswith("safe-switch")]
    assert examples
    monkeypatch.chdir(tmp_path)
    for line in "".join(examples).replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        program, *arguments = takewhile(lambda word: word not in (">", "&&"), words)
        ran = call(*arguments)
        assert (program, ran.status) == ("safe-switch", 0), ran.err
