"""`run --orders`, and what `check`, `export` and `report` say of orders."""

import csv
import io
import json
from datetime import datetime

import pytest
from support.command import call
from support.order_site import TEXT, delivery, site_file

from safe_switch import limits

RISKY = '=1+1<script>"'
ORDERS = [
    delivery(RISKY, arrives=0, within="5min"),
    delivery("hasty", arrives=1, within="2s"),
    delivery("shut", "B", "Café", arrives=200, within="2min"),
]
SHUT = "simulation.events=[{from: 200s, until: 400s, close: [[2, 0]]}]"


def write(path, orders):
    path.write_text("".join(json.dumps(order) + "\n" for order in orders))
    return path


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    command = ["run", site_file(folder), "--set", SHUT, "--out", folder / "run", "--orders"]
    return folder, command, call(*command, write(folder / "day.jsonl", ORDERS), "--json")


def test_each_order_has_one_line_and_the_summary_names_the_miss(day):
    _, _, ran = day
    ends = [(line["id"], line["state"], line["on_time"]) for line in ran.lines]
    assert ends == [("hasty", "refused", None), (RISKY, "done", True), ("shut", "done", False)]
    assert ran.lines[2]["received"] == 200 and ran.lines[2]["finished"] > 200
    first, second, third, *_ = [row for row in ran.err.splitlines() if not row.startswith("note")]
    assert first == "promises    promised 2, kept 1" and second.startswith("refused     1")
    assert third.startswith("missed      order shut was") and ran.lines[2]["cause"] in third


def test_the_same_command_again_places_nothing_twice(day):
    folder, command, ran = day
    again = call(*command, folder / "day.jsonl", "--json")
    assert sorted(map(json.dumps, again.lines)) == sorted(map(json.dumps, ran.lines))
    other = write(folder / "other.jsonl", [delivery("new", arrives=0), delivery("shut", arrives=0)])
    refused = call(*command, other)
    assert refused.status == 2 and "other.jsonl:2: the stored run holds another" in refused.err
    assert len(call("export", folder / "run", "--json").lines) == len(ORDERS)


def test_export_and_report_give_clock_times_and_keep_text_as_text(day):
    folder, _, _ = day
    first, hasty, _ = csv.DictReader(io.StringIO(call("export", folder / "run").out))
    assert (first["id"], first["stops"], hasty["finished_at"]) == (f"'{RISKY}", "A > B", "")
    received, due = (datetime.fromisoformat(first[name]) for name in ("received_at", "due_at"))
    assert (due - received).total_seconds() == 300 and received.tzinfo is not None
    assert call("report", folder / "run").status == 0
    page = (folder / "run" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "=1+1&lt;script&gt;" in page
    assert "promised 2, kept 1" in page and first["due_at"][11:19] in page


def test_a_stream_goes_on_where_it_stopped(tmp_path):
    stream = "simulation.orders={every: 1min, from: [A, B], to: Café}"
    command = ["run", site_file(tmp_path), "--set", stream, "--set", "orders.idle=reward", "--json"]
    call(*command, "--episodes", 2, "--out", tmp_path / "run")
    resumed = call(*command, "--episodes", 4, "--out", tmp_path / "run").lines
    unbroken = call(*command, "--episodes", 4).lines
    arrivals = [{each["id"]: each["received"] for each in lines} for lines in (resumed, unbroken)]
    assert len(resumed) == 4 and arrivals[0] == pytest.approx(arrivals[1])


def test_without_a_stream_the_scenarios_own_task_recurs(tmp_path):
    task = "task.formula=[A]^[0,2min] * [Café]^[0,2min]"
    lines = call("run", site_file(tmp_path), "--set", task, "--episodes", 3, "--json").lines
    assert [(line["id"], line["on_time"]) for line in lines] == [
        (f"round#{n}", True) for n in "123"
    ]
    assert [line["received"] for line in lines] == pytest.approx([0, 240, 480], abs=4)
    nothing = call("run", site_file(tmp_path))
    assert nothing.status == 2 and "Give --orders FILE" in nothing.err


def test_an_order_that_finds_the_queue_full_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "OPEN_ORDERS", 1)
    orders = write(tmp_path / "two", [delivery("1"), delivery("2")])
    lines = call("run", site_file(tmp_path), "--orders", orders, "--json").lines
    assert [(line["state"], line["cause"]) for line in lines] == [
        ("refused", "limit"),
        ("done", None),
    ]


def test_a_file_replaces_the_task_of_a_scenario_without_orders(tmp_path):
    text = TEXT.replace("orders: {idle: wait}", "").replace(
        "{pr_des", "{formula: '[A]^[0,9]', pr_des"
    )
    ran = call(
        "run", site_file(tmp_path, text), "--json", "--orders", write(tmp_path / "o", ORDERS[:1])
    )
    assert [line["on_time"] for line in ran.lines] == [True] and "replace its task" in ran.err
    untimed = call("run", "--orders", tmp_path / "o")
    assert untimed.status == 2 and "world.speed" in untimed.err


@pytest.mark.parametrize("command", ["prism", "compare", "sim"])
def test_a_command_for_episodes_does_not_take_the_idle_task_for_the_users(command, tmp_path):
    ran = call(command, site_file(tmp_path))
    assert ran.status == 2 and "takes orders" in ran.err


def test_check_gives_the_deadline_that_an_order_would_get(tmp_path):
    (facts,) = call("check", site_file(tmp_path), "--json").lines
    orders = write(tmp_path / "one", [{"stops": [{"at": "B"}]}])
    (line,) = call("run", site_file(tmp_path), "--orders", orders, "--json").lines
    assert facts["earliest"]["B"] == line["deadline"] > facts["earliest"]["Café"]
    assert call("check", site_file(tmp_path), "--set", "task.formula=[B]^[0,5s]").status == 3
