"""The error rates of the sequential tests, by simulation. Tolerances are four standard errors."""

import random

import pytest

from safe_switch.belief.change_detection import RIVALS, ChangeDetector, Doubt, stake
from safe_switch.executive.reserve import Reserve


def moves_to_alarm(rate, moves, luck, stakes=stake):
    alarm = ChangeDetector()
    for move in range(moves):
        if luck.random() >= rate:
            alarm.successes += 1
        elif alarm.fail(0.8, stakes(move)):
            return move
    return None


def test_false_alarms_are_no_likelier_than_the_stakes_add_up_to():
    luck = random.Random(0)
    rang = [moves_to_alarm(0.2, 100, luck, lambda move: 2.5e-4) is not None for _ in range(2000)]
    assert 0.005 < sum(rang) / len(rang) <= 100 * 2.5e-4 * len(RIVALS)


def test_the_stakes_add_up_to_what_the_manual_says():
    totals = [len(RIVALS) * sum(map(stake, range(moves))) for moves in (1000, 10_000, 110_000)]
    assert totals == pytest.approx([0.0024, 0.0046, 0.0146], abs=1e-4)


def test_settling_successes_late_gives_the_bets_of_settling_each():
    luck, alarm, bets = random.Random(1), ChangeDetector(), [0.0] * len(RIVALS)
    for failed in [True, *(luck.random() < 0.3 for _ in range(50)), True]:
        rates = [0.2 + 0.8 * rival for rival in RIVALS]
        payouts = [rate / 0.2 if failed else (1 - rate) / 0.8 for rate in rates]
        bets = [(bet + 1e-9) * payout for bet, payout in zip(bets, payouts, strict=True)]
        alarm.successes += not failed
        if failed:
            alarm.fail(0.8, 1e-9)
    assert alarm.evidence == pytest.approx(bets)


@pytest.mark.parametrize(("rate", "most"), [(1.0, 9), (0.5, 150)])
def test_a_worse_rate_is_noticed(rate, most):
    luck = random.Random(2)
    assert all(moves_to_alarm(rate, most, luck) is not None for _ in range(20))


def test_a_bad_passage_is_not_cleared_nor_trusted_too_far():
    luck, cleared = random.Random(3), 0
    for _ in range(30):
        doubt = Doubt("evidence", 0, rate=0.5)
        for number in range(300):
            doubt.add(luck.random() < 0.5, 0.9)
            cleared += doubt.over
            if number % 10 == 0:
                doubt.raise_trust()
        assert 0.25 <= doubt.trust <= 0.5
    assert cleared <= 1


def test_a_door_that_opens_is_cleared_after_a_few_tries():
    doubt, tries = Doubt("evidence", 0, rate=0.99), 0
    for _ in range(30):
        doubt.add(True, 0.9)
    while not doubt.over:
        doubt.add(False, 0.9)
        tries += 1
    assert 3 <= tries <= 6


@pytest.mark.parametrize("suspect", [False, True])
def test_the_reserves_capital_gains_nothing_on_average(suspect):
    def expected(history, left):
        reserve = Reserve(1e-3, 6)
        for number, failed in enumerate(history):
            reserve.count_failure(0.7, suspect) if failed else reserve.count_success(suspect)
            if number == 1:
                reserve.pay(0.0)
        if not left:
            return reserve.balance
        return 0.3 * expected([*history, True], left - 1) + 0.7 * expected(
            [*history, False], left - 1
        )

    assert 0.99e-3 < expected([], 6) <= 1e-3 * (1 + 1e-9)


def test_the_reserve_pays_only_what_it_has():
    reserve = Reserve(0.01, 1)
    reserve.count_failure(0.9, False)
    assert not reserve.pay(0.11) and reserve.pay(0.06) and not reserve.pay(0.05)
