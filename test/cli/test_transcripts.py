"""The commands of some pages run, and print what the pages say that they do."""

import re
import shlex
from pathlib import Path

import pytest
from support.command import call

DOCS = Path(__file__).parents[2] / "docs"


def without_figures(text):
    return re.sub(r"\d+(\.\d+)?", "#", text)


@pytest.mark.parametrize(
    "page",
    ["tutorials/first_task.md", "reference/check.md", "guides/reports.md", "guides/calibrating.md"],
)
def test_page(page, tmp_path, monkeypatch):
    """A `text` block holds lines of the command before it. Only those of `check` are exact."""
    monkeypatch.chdir(tmp_path)
    source = (DOCS / page).read_text(encoding="utf-8")
    blocks = re.findall(r"^```(sh|text)\n(.*?)^```", source, re.MULTILINE | re.DOTALL)
    assert blocks
    for language, block in blocks:
        for line in block.splitlines():
            if language == "sh":
                program, *words = shlex.split(line)
                ran = call(*words)
                refused = "cannot be promised" in ran.out
                assert (program, ran.status) == ("safe-switch", 3 * refused), ran.err
            else:
                compared = str if words[0] == "check" else without_figures
                assert compared(line) in compared(ran.out + ran.err)
