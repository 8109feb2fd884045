import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime, timezone

import pytest
from support.order_sites import CORRIDOR, Shift, corridor, delivery, errand
from support.scenario_files import edited

from safe_switch import Dispatcher, InputError, Observation, OrderStatus, twtl
from safe_switch.executive.orders.charge import Charge
from safe_switch.executive.working_hours import WorkingHours


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return corridor(tmp_path_factory.mktemp("corridor"))


@pytest.fixture
def shift(scenario):
    return Shift(scenario)


def test_an_order_is_quoted_accepted_and_done(scenario):
    shift = Shift(scenario, started=datetime(2030, 1, 7, 9, tzinfo=timezone.utc))
    dispatcher = shift.dispatcher
    shift.stay(5.0)
    quote = dispatcher.quote(delivery("a"))
    assert (quote.state, quote.deadline, "a" in dispatcher) == ("quoted", quote.earliest, False)
    status = dispatcher.submit(delivery("a"))
    assert (status.state, status.promised, status.basis) == ("accepted", 0.9, "proof")
    assert (status.deadline, status.received_at) == (
        quote.deadline,
        "2030-01-07T09:00:05.000+00:00",
    )
    assert dispatcher.route() == ["1", "2", "3"]
    shift.finish()
    done = dispatcher.status("a")
    assert (done.state, done.on_time, done.finished) == ("done", True, dispatcher.clock - 5)
    assert shift.jobs == [("a", "Loaded"), ("a", "Unloaded")]
    assert OrderStatus.from_json(json.loads(json.dumps(done.to_json()))) == done
    kinds = "accepted under_way job_started stop_done job_started stop_done done"
    assert [event.kind for event in dispatcher.take_events()] == kinds.split()


def test_a_refusal_names_the_orders_in_its_way_and_a_deadline_that_would_do(shift):
    dispatcher = shift.dispatcher
    alone = dispatcher.quote(errand("b", "Dock", within="1h")).earliest
    dispatcher.submit(delivery("a"))
    shift.step()
    refused = dispatcher.submit(errand("b", "Dock", within="20s"))
    assert (refused.state, refused.cause, refused.in_the_way) == ("refused", "queue", ("a",))
    assert alone < 20 < refused.earliest
    assert (
        dispatcher.quote(errand("c", "Dock", within=f"{refused.earliest - 1}s")).state == "refused"
    )
    assert dispatcher.submit(errand("c", "Dock", within=f"{refused.earliest}s")).open


def test_an_urgent_order_goes_first_and_others_in_turn(shift):
    for name, within in (("a", "1h"), ("b", "1h"), ("urgent", "70s")):
        assert shift.dispatcher.submit(delivery(name, within=within)).open
    shift.finish()
    assert [order for order, job in shift.jobs if job == "Unloaded"] == ["urgent", "a", "b"]


@pytest.mark.parametrize("capacity", [1, 2])
def test_loads_stay_within_the_capacity(tmp_path, capacity):
    shift = Shift(corridor(tmp_path, f"orders.capacity={capacity}"))
    for name in "abc":
        shift.dispatcher.submit(delivery(name, within="1h"))
    shift.finish()
    jobs = [job for _, job in shift.jobs]
    held = [2 * jobs[:end].count("Loaded") - end for end in range(len(jobs) + 1)]
    assert (max(held), held[-1], len(set(shift.jobs)), len(jobs)) == (capacity, 0, 6, 6)


def test_a_cancelled_order_is_dropped_unless_its_load_is_aboard(shift):
    dispatcher = shift.dispatcher
    for name in ("dropped", "aboard", "last"):
        dispatcher.submit(delivery(name, within="1h"))
    assert dispatcher.cancel("dropped").state == "cancelled"
    shift.until(lambda: dispatcher.act() == "Do Loaded")
    dispatcher.cancel("aboard")  # while it is being loaded
    shift.step()
    assert dispatcher.status("aboard").aboard
    shift.finish()
    assert shift.jobs == [(o, job) for o in ("aboard", "last") for job in ("Loaded", "Unloaded")]
    assert (dispatcher.status("aboard").state, dispatcher.status("aboard").aboard) == (
        "cancelled",
        False,
    )
    record = dispatcher.planner.beliefs.record
    assert (record.promised, record.kept, record.unpromised) == (1, 1, 2)


def test_a_job_that_keeps_failing_fails_its_order_and_the_load_counts_until_taken_off(tmp_path):
    shift = Shift(corridor(tmp_path, "simulation.jobs.Unloaded=1"))
    dispatcher = shift.dispatcher
    dispatcher.submit(delivery("a"))
    shift.finish()
    failed = dispatcher.status("a")
    assert (failed.state, failed.cause, failed.aboard, failed.on_time) == (
        "failed",
        "job",
        True,
        False,
    )
    refused = dispatcher.quote(delivery("b"))
    assert (refused.state, refused.cause, refused.in_the_way) == ("refused", "capacity", ("a",))
    dispatcher.unloaded("a")
    assert dispatcher.quote(delivery("b")).state == "quoted"


def test_an_order_planned_behind_a_load_that_cannot_be_unloaded_is_not_loaded_on_top(tmp_path):
    shift = Shift(corridor(tmp_path, "simulation.jobs.Unloaded=1"))
    dispatcher = shift.dispatcher
    for name in "ab":
        dispatcher.submit(delivery(name, within="1h"))
    shift.until(lambda: dispatcher.activity == "asking")
    assert (shift.jobs, dispatcher.status("b").cause) == ([("a", "Loaded")], "capacity")
    dispatcher.unloaded("a")
    shift.until(lambda: ("b", "Loaded") in shift.jobs)


def test_a_late_order_says_so_before_its_deadline_and_is_still_delivered(shift):
    dispatcher = shift.dispatcher
    deadline = dispatcher.submit(delivery("a")).deadline
    dispatcher.pass_time(deadline - 20)
    assert (dispatcher.status("a").risk, dispatcher.status("a").cause) == ("at_risk", "pause")
    dispatcher.pass_time(10)  # 12 m are left, at 1 m/s
    assert (dispatcher.status("a").risk, dispatcher.status("a").on_time) == ("late", None)
    dispatcher.submit(errand("b", "Dock"))
    assert [status.id for status in dispatcher.queue()] == ["a", "b"]
    shift.finish()
    assert (dispatcher.status("a").state, dispatcher.status("a").on_time) == ("done", False)
    record = dispatcher.planner.beliefs.record
    assert (record.promised, record.kept) == (2, 1)


def test_holds_and_the_times_of_stops_are_kept(shift):
    dispatcher = shift.dispatcher
    stops = [{"at": "A", "not_before": "1min", "hold": "10s"}, {"at": "Far"}]
    hasty = dispatcher.quote({"stops": [{**stops[0], "within": "65s"}, stops[1]]})
    assert (hasty.state, hasty.cause) == ("refused", "stop")
    status = dispatcher.submit({"stops": stops})
    shift.until(lambda: dispatcher.status(status.id).stops_done == 1)
    assert 70 <= dispatcher.clock <= 72
    shift.finish()
    assert (dispatcher.state, dispatcher.status(status.id).on_time) == ("2", True)


@pytest.mark.parametrize(
    "text",
    [
        "[Loaded & A]^[0,1min] * [H^5s C]^[30s,90s] * [Dock]^[0,1min]",
        "[C]^[0,2min] & [H^3s A]^[0,40s]",
        "([H^2s C]^[0,5s] | [H^2s B]^[0,1min]) * F[0,1min] Dock",
    ],
)
def test_a_formula_that_is_done_on_time_is_satisfied(shift, text):
    dispatcher, word = shift.dispatcher, [shift.robot.observe().labels]
    assert dispatcher.submit({"id": "f", "formula": text}).open
    while dispatcher.busy:
        shift.step()
        labels = shift.robot.observe().labels
        word += [word[-1] & labels] * (round(10 * dispatcher.clock) - len(word)) + [labels]
    assert dispatcher.status("f").on_time
    formula = twtl.parse(text, shift.scenario.regions).in_ticks(0.1)
    assert twtl.completion(formula, word, strict=True) is not None


def test_a_formulas_later_window_counts_from_the_stage_before(shift):
    formula = "[A]^[0,1h] * [C]^[0,{}s]"
    assert shift.dispatcher.quote({"formula": formula.format(10)}).state == "refused"
    shift.dispatcher.submit({"id": "f", "formula": formula.format(50)})
    shift.step()
    shift.dispatcher.pass_time(51)
    assert shift.dispatcher.status("f").on_time is False


def test_orders_recur_until_they_are_cancelled(tmp_path):
    text = edited(CORRIDOR, "task: {", 'task: {formula: "[B]^[0,100s]", ')
    shift = Shift(corridor(tmp_path, text=text))
    dispatcher = shift.dispatcher
    dispatcher.submit(errand("mail", "A", every="2min"))
    shift.until(lambda: dispatcher.clock > 230)
    for name in ("mail", "round"):
        dispatcher.cancel(name)
    shift.until(lambda: dispatcher.clock > 400)
    names = [status.id for status in dispatcher.statuses()]
    assert names == ["mail", "round#1", "round#2", "mail#2", "round#3"]


@pytest.mark.parametrize(("idle", "place"), [("wait", "3"), ("dock", "0"), ("reward", "1")])
def test_idle_time(tmp_path, idle, place):
    rewards = "simulation.rewards=[{value: 1, cells: [1]}]"
    shift = Shift(corridor(tmp_path, f"orders.idle={idle}", rewards, "learning.method=certified"))
    for _ in range(20):
        shift.step()
    shift.dispatcher.act()
    shift.dispatcher.submit(errand("a", "C"))
    shift.finish()
    for _ in range(200):
        shift.step()
    assert shift.dispatcher.status("a").on_time
    assert shift.places[-100:].count(place) > 70
    record = shift.dispatcher.planner.beliefs.record
    assert (record.promised, record.unpromised) == (1, 0)


def test_a_restart_at_any_moment_changes_nothing(scenario):
    def run(restarts):
        shift = Shift(scenario, started=datetime(2030, 1, 7))
        for name in "ab":
            shift.dispatcher.submit(delivery(name, within="10min"))
        while shift.dispatcher.busy:
            if restarts:
                shift.dispatcher.act()
                arrays, shift.dispatcher = shift.dispatcher.snapshot(), Dispatcher(scenario)
                shift.dispatcher.restore(arrays)
            shift.step()
        return shift.jobs, shift.dispatcher.statuses()

    assert run(restarts=True) == run(restarts=False)


@pytest.mark.parametrize("answer", ["robot", True, False])
def test_a_job_cut_short_by_a_crash_is_neither_repeated_nor_skipped_blindly(shift, answer):
    shift.dispatcher.submit(delivery("a", within="1h"))
    shift.until(lambda: shift.dispatcher.act() == "Do Loaded")
    memo = json.loads(json.dumps(shift.dispatcher.memo()))
    dispatcher = shift.dispatcher = Dispatcher(shift.scenario)
    dispatcher.recall(memo)
    dispatcher.interrupt()
    dispatcher.pass_time(60)
    assert dispatcher.job_in_doubt == ("a", 0, "Loaded", "A", 1)
    if answer == "robot":
        dispatcher.observe(shift.robot.step("Do Loaded"))
    else:
        shift.step()
        assert (dispatcher.activity, dispatcher.status("a").cause) == ("asking", "question")
        assert dispatcher.quote(errand("b", "A")).cause == "question"
        dispatcher.resolve_job(done=answer)
    shift.finish()
    assert shift.jobs == [("a", "Loaded")] * (not answer) + [("a", "Unloaded")]
    assert dispatcher.status("a").finished > 60


def test_a_quote_includes_the_charging_that_must_come_first(shift):
    dispatcher = shift.dispatcher
    plain = dispatcher.quote(delivery("a")).earliest
    dispatcher.battery = Charge(level=0.2, drain=0.002, rate=0.001)
    refused = dispatcher.quote(delivery("a", within=f"{plain}s"))
    assert refused.cause == "battery"
    dispatcher.submit(delivery("a"))
    while dispatcher.busy:
        before, battery = dispatcher.clock, dispatcher.battery
        shift.step()
        rate = battery.rate if dispatcher.activity == "charging" else -battery.drain
        dispatcher.battery = replace(
            battery, level=battery.level + rate * (dispatcher.clock - before)
        )
    assert dispatcher.status("a").on_time
    assert dispatcher.status("a").finished > plain
    assert dispatcher.battery.level > 0.15 + 12 * 0.002  # the reserve, after 12 m to the dock


def test_an_order_outside_working_hours_is_promised_for_the_next_shift(scenario):
    shift = Shift(scenario, started=datetime(2030, 1, 11, 18, 30))  # a Friday
    dispatcher = shift.dispatcher
    plain, weekend = dispatcher.quote(delivery("a")).earliest, (48 + 13.5) * 3600
    dispatcher.hours = WorkingHours(["Mon-Fri 08:00-18:00"])
    assert dispatcher.quote(delivery("a", within="1h")).cause == "hours"
    assert dispatcher.submit(delivery("a")).deadline == pytest.approx(weekend + plain, abs=3)
    shift.step()
    assert (dispatcher.activity, dispatcher.state) == ("parked", "0")
    dispatcher.pass_time(weekend - 5)
    shift.finish()
    assert dispatcher.status("a").on_time


def test_the_robot_goes_round_a_closed_way_and_gives_up_where_there_is_none(tmp_path):
    shift = Shift(corridor(tmp_path, more_edges=[(1, 4), (4, 2)]))
    dispatcher = shift.dispatcher
    dispatcher.submit(errand("cut off", "C", within="5min"))
    dispatcher.submit(errand("round", "B", within="20min"))
    dispatcher.keep_out(["3"], [("1", "2")])
    assert (dispatcher.status("cut off").risk, dispatcher.status("cut off").cause) == (
        "at_risk",
        "no_way",
    )
    shift.finish()
    assert (dispatcher.status("cut off").state, dispatcher.status("round").on_time) == (
        "failed",
        True,
    )
    assert "4" in shift.places
    assert "3" not in shift.places


def test_after_too_many_misses_nothing_is_promised(tmp_path):
    shift = Shift(corridor(tmp_path, "learning.travel_times=learned"))
    dispatcher, promised = shift.dispatcher, []
    for number in range(16):
        status = dispatcher.submit(errand(number, "AB"[number % 2]))
        promised.append(status.promised)
        dispatcher.pass_time(status.deadline + 1)
        shift.finish()
    assert promised == [0.9] * 12 + [0.0] * 4


def test_a_robot_that_refuses_for_lack_of_evidence_gathers_it(tmp_path):
    changes = "learning.travel_times=learned", "world.allowance=20s", "simulation.turn_rate=2"
    shift = Shift(corridor(tmp_path, *changes))
    dispatcher = shift.dispatcher
    dispatcher.submit(errand("absurd", "C", within="1s"))
    shift.step()
    assert dispatcher.activity == "waiting"
    assert dispatcher.submit(errand("a", "C", within="1min", pr_des=0.4)).state == "refused"
    shift.step()
    shift.until(lambda: dispatcher.activity == "waiting")
    dispatcher.submit(errand("home", "Dock"))
    shift.finish()
    quote = dispatcher.quote(errand("b", "C", within="1min", pr_des=0.4))
    assert (quote.state, quote.basis) == ("quoted", "confidence")


def test_a_snapshot_quotes_from_another_thread_while_the_robot_works(shift):
    shift.dispatcher.submit(delivery("a", within="10min"))
    quoter, expected = shift.dispatcher.quoter(), shift.dispatcher.quote(delivery("b", "B", "A"))
    with ThreadPoolExecutor(2) as pool:
        quotes = [pool.submit(quoter.quote, delivery("b", "B", "A")) for _ in range(10)]
        shift.finish()
    assert all(each.result() == expected for each in quotes)


@pytest.mark.parametrize("took", [None, -1.0, float("nan"), "3"])
def test_a_bad_report_changes_nothing(shift, took):
    shift.dispatcher.submit(delivery("a"))
    shift.dispatcher.act()
    before = shift.dispatcher.memo()
    with pytest.raises(InputError, match="took="):
        shift.dispatcher.observe(Observation("1", frozenset("A"), 0.0, took=took))
    assert shift.dispatcher.memo() == before
