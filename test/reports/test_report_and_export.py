"""A stored run as a page, as CSV and as a summary."""

import csv
import html
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from support.command import call
from support.small_scenarios import flags

from safe_switch import load_scenario, simulate
from safe_switch.reports import words
from safe_switch.reports.layout import Layout
from safe_switch.reports.summary import Summary


def rows(*words):
    return list(csv.DictReader(io.StringIO(call("export", *words).out)))


def page(folder, *options):
    """Its text, and its number of pictures."""
    assert call("report", folder, *options).status == 0
    source = (folder / "report.html").read_text()
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", source)).split()), source.count("<img")


def test_a_door_that_shut_is_told_everywhere(tmp_path):
    ran = call("run", "doors", "--episodes", 8, "--out", tmp_path, "--json")
    doubted = [line["episode"] for line in ran.lines if "doubts" in line]
    door = "Taken for shut: the cell [1, 4]"
    assert doubted == list(range(doubted[0], 8)) and door in ran.err
    assert [int(row["episode"]) for row in rows(tmp_path) if door in row["doubts"]] == doubted
    text, pictures = page(tmp_path)
    assert f"{door} {doubted[0]} to 7" in text and pictures == 3
    assert all(sentence in text for line in ran.lines for sentence in line.get("news", ()))
    assert re.search(r"optimum [\d.]+ ± \S+ per episode", text)


def test_times_are_those_of_the_episode_lines(tmp_path):
    task = "--set", "task.formula=[Desk]^[0,3min]"
    lines = call("run", "courier", *task, "--episodes", 6, "--out", tmp_path, "--json").lines
    desk = load_scenario("courier").regions["Desk"][0]
    done = [line["times"][line["states"].index(desk)] for line in lines if line["satisfied"]]
    episodes = rows(tmp_path)
    assert [float(row["done_after"]) for row in episodes if row["done_after"]] == done != []
    assert [float(row["seconds"]) for row in episodes] == [line["times"][-1] for line in lines]
    steps = [float(row["time"]) for row in rows(tmp_path, "--steps")]
    assert steps == [time for line in lines for time in line["times"][1:]]
    hourly = 3600 * sum(line["reward"] for line in lines) / sum(line["times"][-1] for line in lines)
    text, _ = page(tmp_path, "--no-optimum")
    assert f"{words.duration(round(max(done)))} at most, of 3 min" in text
    assert f"{hourly:,.5g} reward an hour" in text and "optimum" not in text


def test_tasks_are_kept_apart(tmp_path):
    second = flags("task.formula=[D1]^[0,25]", "task.pr_des=0.8")
    before = call("run", *flags(), "--episodes", 6, "--out", tmp_path, "--json").lines
    assert list(rows(tmp_path)[0])[-2:] == ["go_successes", "ended_at"]
    after = call("run", *second, "--episodes", 10, "--out", tmp_path, "--json").lines
    tasks = [(row["task"], row["pr_des"]) for row in rows(tmp_path)]
    assert tasks == [("[H^1 P]^[0,14]", "0.7")] * 6 + [("[D1]^[0,25]", "0.8")] * 4
    first, last = page(tmp_path, "--no-optimum")[0].split("Task 2, from episode 6")
    for text, lines, pr_des in ((first, before, 0.7), (last, after, 0.8)):
        assert f"episodes {len(lines)}:" in text and f"against pr_des {pr_des}" in text
        assert f"{np.mean([line['reward'] for line in lines]):.4g} per episode" in text


def test_a_summary_has_a_block_for_each_task():
    summary = Summary(0.9, "fetch")
    for outcome in simulate(load_scenario("errands"), 5):
        if outcome.episode == 2:
            assert "fetch" not in str(summary)
            summary.change_task("carry", 0.5)
        summary.add(outcome)
    first, second = str(summary).split("\n\n")
    assert (
        first.startswith("task        fetch\npromises    promised 2, kept")
        and "pr_des 0.9" in first
    )
    assert (
        second.startswith("task        carry\npromises    promised 3, kept")
        and "pr_des 0.5" in second
    )


def test_promises_are_counted_by_what_was_stated_at_the_start():
    (good,) = simulate(load_scenario("errands"), 1)
    good = replace(good, guarantee=0.9, satisfied=True)
    spoilt = replace(good, guaranteed=False, satisfied=False)
    summary = Summary(0.9)
    for outcome in (
        good,
        replace(good, guaranteed=False, violations=("late",)),
        replace(spoilt, violations=("blocked",)),
        replace(spoilt, interrupted=True),
        replace(good, guaranteed=False, guarantee=0.89),
    ):
        summary.add(outcome)
    assert str(summary).startswith("promises    promised 4, kept 2; 1 more with no promise\n")


def test_places_are_drawn_where_they_are_and_a_job_at_its_place():
    scenario = load_scenario("courier")
    drawn, index = Layout(scenario), scenario.problem.prior.index
    assert drawn.centres[index[scenario.problem.start]] == pytest.approx([0.75, 0.75])
    (job,) = scenario.jobs
    assert drawn.places_of(scenario.regions[job.name]).tolist() == [index[job.places[0]]]
    assert job.done_state(job.places[0]) not in drawn.names.values()


@pytest.mark.parametrize(
    ("seconds", "said"), [(0, "0 s"), (7.5, "7.5 s"), (360, "6 min"), (3723, "1 h 2 min 3 s")]
)
def test_durations(seconds, said):
    assert words.duration(seconds) == said


def test_a_doubt_that_the_last_episode_ended_is_not_listed():
    (outcome,) = simulate(load_scenario("errands"), 1)
    doubts = tuple(
        {"passage": f"the cell [1, {n}]", "states": [(1, n)], "epsilon": 1.0, "cause": "slips"}
        for n in (4, 5)
    )
    news = ("The cell [1, 4] works as assumed again, and is relied on again.",)
    summary = Summary(0.9)
    summary.add(replace(outcome, doubts=doubts, news=news))
    assert "[1, 5]" in str(summary) and "[1, 4]" not in str(summary)
