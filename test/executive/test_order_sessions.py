"""Orders that are stored, and go on after a restart."""

import subprocess
import sys
import time
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import pytest
from support.order_site import TEXT, delivery, site, site_file
from support.small_scenarios import short

from safe_switch import load_scenario
from safe_switch.executive.session import Session
from safe_switch.store.run_file import RunWriter, Setup, StoredRun, StoreError

KILLS = Path(__file__).parents[2] / "benchmarks" / "order_kills.py"


def begin(scenario, folder, simulated):
    session = Session(Setup(scenario, 0, simulated), folder)
    robot = session.simulator()
    session.observe(robot.observe())
    return session, robot


def step(session, robot):
    action = session.act()
    session.observe(robot.step(action, at_least=session.dispatcher.least_seconds))


def test_an_answer_is_on_disk_before_it_is_given(tmp_path):
    session, _ = begin(site(tmp_path), tmp_path, simulated=False)
    with closing(session), closing(StoredRun(tmp_path)) as stored:
        answers = [session.submit(delivery("1")), session.submit(delivery("2", within="1s"))]
        assert [each.state for each in answers] == ["accepted", "refused"]
        assert list(stored.orders()) == [each.to_json() for each in answers]
        session.cancel("1")
        assert [line["state"] for line in stored.orders()] == ["cancelled", "refused"]
        day = date.fromisoformat(answers[0].received_at[:10])
        assert len(list(stored.orders(day))) == len(session.orders_on(day)) == 2
        assert session.orders_on(day + timedelta(1)) == session.orders_on(day - timedelta(1)) == []


@pytest.mark.parametrize("simulated", [False, True])
def test_only_a_real_robots_clock_runs_on_through_a_restart(simulated, tmp_path, monkeypatch):
    scenario = site(tmp_path)
    session, robot = begin(scenario, tmp_path, simulated)
    answer = session.submit(delivery("1", within="10min"))
    step(session, robot)
    session.checkpoint()
    session.close()
    later = time.time() + 3600
    monkeypatch.setattr(time, "time", lambda: later)

    resumed, again = begin(scenario, tmp_path, simulated)
    with closing(resumed):
        assert again.observe().state == robot.observe().state != scenario.problem.start
        down = resumed.dispatcher.clock - session.dispatcher.clock
        assert down == (0 if simulated else pytest.approx(3600, abs=60))
        while resumed.dispatcher.busy:
            step(resumed, again)
        status = resumed.dispatcher.status("1")
    assert (status.state, status.on_time) == ("done", simulated)
    assert (status.received_at, status.promised) == (answer.received_at, answer.promised)


@pytest.mark.parametrize("simulated", [False, True])
def test_a_job_under_way_at_a_crash_is_in_doubt_on_a_real_robot(simulated, tmp_path):
    scenario = site(tmp_path)
    session, robot = begin(scenario, tmp_path, simulated)
    session.submit(delivery("1"))
    while session.act() and session.dispatcher.job is None:
        step(session, robot)
    session.close()
    resumed, _ = begin(scenario, tmp_path, simulated)
    with closing(resumed):
        resumed.act()
        assert (resumed.dispatcher.job is None) is not simulated
        assert (resumed.dispatcher.job_in_doubt is None) is simulated


def test_a_run_cannot_lose_its_orders_by_losing_the_key(tmp_path):
    session, _ = begin(site(tmp_path), tmp_path, simulated=False)
    session.submit(delivery("1"))
    session.close()
    text = TEXT.replace("orders: {idle: wait}", "")
    without = load_scenario(site_file(tmp_path, text), ["task.formula=[A]^[0,5min]"])
    with pytest.raises(StoreError, match="the key 'orders' was removed"):
        Session(Setup(without, 0, False), tmp_path)


def test_a_real_robot_never_takes_over_simulated_orders(tmp_path):
    scenario = site(tmp_path)
    session, _ = begin(scenario, tmp_path, simulated=True)
    session.submit(delivery("1"))
    session.close()
    with pytest.raises(StoreError, match="is closed"):
        session.submit(delivery("2"))
    with pytest.raises(StoreError, match="the orders of a simulation"):
        Session(Setup(scenario, 0, simulated=False), tmp_path)


def test_an_order_that_could_not_be_stored_is_stored_when_it_is_sent_again(tmp_path, monkeypatch):
    def fail(*_):
        raise StoreError("the disk is full")

    session, _ = begin(site(tmp_path), tmp_path, simulated=False)
    with closing(session), closing(StoredRun(tmp_path)) as stored:
        with monkeypatch.context() as patch, pytest.raises(StoreError):
            patch.setattr(RunWriter, "add_orders", fail)
            session.submit(delivery("1"))
        assert session.take_events() == list(stored.orders()) == []
        assert [session.submit(delivery("1")).to_json()] == list(stored.orders())


def test_a_robots_episodes_have_a_date(tmp_path):
    with closing(Session(Setup(short(), 0, simulated=False), tmp_path)) as session:
        session.observe(session.simulator().observe())
        session.act()
        outcome = session.interrupt()
        session.store([outcome])
    with closing(StoredRun(tmp_path)) as stored:
        assert stored.episode_dates() == {0: next(stored.outcomes()).ended_at}
    assert abs(date.fromisoformat(outcome.ended_at[:10]) - date.today()).days <= 1


def test_kills_at_random_moments_lose_no_order_and_repeat_no_job():
    done = subprocess.run([sys.executable, KILLS, "8"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "faults: none" in done.stdout, done.stdout + done.stderr
    assert "jobs done 0" not in done.stdout
