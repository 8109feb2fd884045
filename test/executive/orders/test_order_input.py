import pytest
from support.order_sites import CORRIDOR, corridor, delivery, errand
from support.scenario_files import GRID, edited, refusal

from safe_switch import (
    ConflictError,
    Dispatcher,
    InputError,
    LimitError,
    UnknownOrderError,
    limits,
    load_scenario,
)


@pytest.fixture(scope="module")
def dispatcher(tmp_path_factory):
    dispatcher = Dispatcher(corridor(tmp_path_factory.mktemp("corridor")))
    dispatcher.submit(delivery(17, within="8min"))
    return dispatcher


@pytest.mark.parametrize(
    ("order", "kind", "words"),
    [
        (errand("x", "Dok"), InputError, "there is no place 'Dok'. Did you mean 'Dock'?"),
        ({"stops": [{"at": "A", "job": "Load"}]}, InputError, "Did you mean 'Loaded'?"),
        (delivery("x", origin="C"), InputError, "Loaded cannot be done at C. Use one of: A, B"),
        (errand("x", "A", within=480), InputError, "480 has no unit. Write 480s or 480min"),
        (errand("x", "A", within="1e3"), InputError, "a time with a unit"),
        (errand("x", "A", within="-3s"), InputError, "above 0"),
        (errand("x", "A", within=True), InputError, "order.within"),
        (errand("x", "A", within="200h"), LimitError, "limit of 168 h"),
        (errand("x", "A", pr_des=95), InputError, "order.pr_des"),
        (errand("x", "A", witin="3s"), InputError, "Did you mean 'within'?"),
        (errand("x" * 200, "A"), LimitError, "limit of 128 characters"),
        (errand(1.5, "A"), InputError, "text or a whole number"),
        (errand("x", ["A"]), InputError, "must be a name or a time"),
        ({"stops": [{"at": "A"}] * 21}, LimitError, "limit of 20"),
        ({"stops": []}, InputError, "at least one stop"),
        ({"id": "x"}, InputError, "either 'stops' or 'formula'"),
        ("A", InputError, "expected"),
        ({"formula": "[A]^[0,30]"}, InputError, "need a unit"),
        ({"formula": "[Lab]^[0,30s]"}, InputError, "Lab"),
        ({"formula": "!A U[0,30s] B"}, InputError, "an order cannot ask for"),
        (delivery("17", within="9min"), ConflictError, "belongs to another order"),
    ],
)
def test_a_bad_order_gets_one_error_and_changes_nothing(dispatcher, order, kind, words):
    before = dispatcher.memo(), dispatcher.statuses()
    with pytest.raises(InputError) as caught:
        dispatcher.submit(order)
    assert (type(caught.value), words in str(caught.value)) == (kind, True), caught.value
    assert (dispatcher.memo(), dispatcher.statuses()) == before


def test_the_same_order_again_changes_nothing_however_it_is_written(dispatcher):
    before = dispatcher.memo()
    again = delivery("17", within=" 480 s", pr_des=0.9, every=None)
    assert dispatcher.submit(again) == dispatcher.status(17)
    assert dispatcher.memo() == before


def test_an_unknown_id_and_a_full_queue(dispatcher, monkeypatch):
    for ask in (dispatcher.status, dispatcher.cancel, dispatcher.unloaded):
        with pytest.raises(UnknownOrderError, match="no order '18'"):
            ask("18")
    monkeypatch.setattr(limits, "OPEN_ORDERS", 1)
    with pytest.raises(LimitError, match="limit of 1 open"):
        dispatcher.submit(delivery("18"))
    assert "18" not in dispatcher


def test_the_orders_section(tmp_path):
    bare = edited(edited(CORRIDOR, " {idle: wait}", ""), "learning: {travel_times: fixed}\n", "")
    scenario = corridor(tmp_path, text=bare)
    assert (scenario.orders.idle, scenario.orders.capacity, scenario.orders.dock) == (
        "reward",
        1,
        ("0",),
    )
    assert scenario.settings.travel_times == "learned"
    assert "at least 1" in refusal(tmp_path, CORRIDOR, "orders.capacity=0")
    assert "'formula' is missing" in refusal(tmp_path, edited(bare, "orders:\n", ""))
    assert "world.speed" in refusal(tmp_path, GRID, "orders.idle=wait")
    with pytest.raises(InputError, match="needs an 'orders' section"):
        Dispatcher(load_scenario("starter"))
