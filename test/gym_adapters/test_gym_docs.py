"""The pages on Gymnasium run as they are written."""

import re
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("gymnasium", reason="Gymnasium is not installed")

DOCS = Path(__file__).parents[2] / "docs"


def program(page):
    text = (DOCS / page).read_text(encoding="utf-8")
    return "".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))


def test_the_tutorial_plots_an_agent_that_learns_and_keeps_the_promise(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    source, names = program("tutorials/your_own_agent.md"), {}
    assert len(source.splitlines()) < 30
    exec(source, names)
    names["plt"].close()
    assert (tmp_path / "lake.png").stat().st_size > 10_000
    assert np.mean(names["safe"]) > 0.6 - 0.05  # three errors
    assert np.mean(names["rewards"][-200:]) > 0.8 * names["best"]


def test_the_reference_examples():
    pytest.importorskip("sb3_contrib", reason="sb3-contrib is not installed")
    names = {}
    exec(program("guides/gymnasium.md"), names)
    assert names["outcomes"]
