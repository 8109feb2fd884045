"""Files of orders as people and spreadsheets save them, and a scenario's own stream."""

import json
from itertools import islice

import numpy as np
import pytest
from support.order_site import delivery, site

from safe_switch import InputError
from safe_switch.executive.orders.order_file import read_order_file
from safe_switch.executive.orders.reading import OrderReader

THREE_STOPS = [{"at": "B", "job": "Loaded"}, {"at": "A"}, {"at": "Café", "job": "Unloaded"}]
EXPECTED = [
    (0.0, delivery("007", within="450s")),
    (12.5, {"id": "b", "stops": [{"at": "Café"}], "pr_des": 0.95}),
    (1200.0, {"id": "c", "stops": THREE_STOPS}),
]
CSV = """id,arrives,from,to,stops,jobs,within,pr_des
c,20min,,,B > A > Café,Loaded > - > Unloaded,,
007,0,A,B,,Loaded > Unloaded,450s,
b,12.5,,Café,,,,0.95
"""
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")
OBJECTS = [{**order, "arrives": arrives} for arrives, order in EXPECTED]
JSON_LINES = "".join(json.dumps(each, ensure_ascii=False) + "\n" for each in OBJECTS)
SAVED = {
    "plain": CSV.encode(),
    "Excel's UTF-8": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "Excel's Unicode text": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons and decimal commas": SEMICOLONS.encode(),
    "thousands commas": CSV.replace("20min", '"1,200"').encode(),
    "thousands points": SEMICOLONS.replace("20min", "1.200").encode(),
    "thousands spaces": SEMICOLONS.replace("20min", "1\xa0200,00").encode(),
    "another column": CSV.replace("\n", ",Customer\n").encode(),
    "sep=": f"sep=;\n{SEMICOLONS}".encode(),
    "quoted decimal comma": CSV.replace("12.5", '"12,5"').replace("0.95", "95%").encode(),
    "blank rows, empty columns": CSV.replace("\n", ",,\n,,,,\n\n").encode(),
    "title and capitals": f"Orders, to do\n\n{CSV.replace('from,to', 'From, TO ')}".encode(),
    "JSON Lines": JSON_LINES.encode(),
    "PowerShell": JSON_LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
    "a JSON list": json.dumps(OBJECTS, indent=2).encode(),
    "a repeated line": (JSON_LINES + JSON_LINES).encode(),
}
HEAD = "id,arrives,to,within\n1,0,A,5min\n"
BAD = [
    (HEAD + "2,5,Z,5min", "3: .*no place 'Z'"),
    (HEAD + "\n2,5,A,300", "4: .*300 has no unit"),
    (HEAD + "1,5,B,5min", "3: another order has the id '1', on line 2"),
    (HEAD + "2,,B,5min", "3: arrives: is missing"),
    (HEAD + "2,-1,B,5min", "3: arrives: .*at least 0"),
    (HEAD + "2,08:30,B,5min", "3: arrives: "),
    (HEAD + '2,"1,200",B,5min', "3: arrives: .*thousands"),
    (HEAD + "2,1,5,B,5min", "3: '5min' stands in a column with no name"),
    (HEAD + '2,1,"B,5min', "3: .*quotes come in pairs"),
    ("to;arrives\nA;5\nB;1.200", "3: arrives: .*thousands"),
    ("to,Deadline\nA,300", "1: unknown column 'deadline'. Name it 'within'"),
    ("to,withn\nA,5min", "1: unknown column 'withn'. Did you mean 'within'"),
    ("from,to,jobs\nA,B,Loaded", "2: 'jobs' has 1 and the stops are 2"),
    ("from,to\nA,", "2: has 'from', but no 'to'"),
    ("to\nCafé".encode("cp1252"), "2: .*Save the file as UTF-8"),
    ("A,B\n", "1: there is no header row"),
    ("id,to\n", " the file holds no orders"),
    (b"PK\x03\x04\x14\x00", " .*Save the sheet as CSV"),
    (JSON_LINES + '{"stops": [', "4: .*not JSON"),
    (JSON_LINES + '{"arrives": NaN, "stops": [{"at": "A"}]}', "4: arrives: "),
    (JSON_LINES + '{"arrives": 1, "stops": [{"at": "A", "job": "Lod"}]}', "4: .*no job 'Lod'"),
]


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    return OrderReader(site(tmp_path_factory.mktemp("site")))


@pytest.mark.parametrize("form", SAVED)
def test_every_way_to_save_gives_the_same_orders(form, reader, tmp_path):
    (tmp_path / "orders").write_bytes(SAVED[form])
    assert [each[:2] for each in read_order_file(tmp_path / "orders", reader, print)] == EXPECTED


@pytest.mark.parametrize(("content", "message"), BAD, ids=range(len(BAD)))
def test_a_bad_file_is_refused_with_its_line(content, message, reader, tmp_path):
    (tmp_path / "day").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError, match=f"day:{message}"):
        read_order_file(tmp_path / "day", reader, print)


def test_orders_with_no_id_or_time_are_numbered_and_come_at_once(reader, tmp_path):
    (tmp_path / "day").write_text("id,to\n,A\n,A\n2,B\n")
    incoming = read_order_file(tmp_path / "day", reader, print)
    assert [(each.arrives, each.request["id"]) for each in incoming] == [
        (0, "1"),
        (0, "line-3"),
        (0, "2"),
    ]


def test_a_stream_has_its_rate_and_its_places(tmp_path):
    keys = "{every: 2min, from: [A, B], to: [B, Café], jobs: [Loaded, Unloaded], within: 9min}"
    stream = site(tmp_path, f"simulation.orders={keys}").truth.orders
    orders = list(islice(stream.orders(seed=1), 2000))
    gaps = np.diff([each.arrives for each in orders])
    assert (gaps.mean(), gaps.std()) == pytest.approx((120, 120), rel=0.1)  # 3 standard errors
    ways = {tuple(stop["at"] for stop in each.request["stops"]) for each in orders}
    assert ways == {("A", "B"), ("A", "Café"), ("B", "Café")}
    assert orders[0].request["within"] == "540s" and orders[5] != next(stream.orders(seed=2))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("{every: 5, to: A}", "every: expected a time with a unit"),
        ("{every: 5min, to: [A, Z]}", "no place 'Z'"),
        ("{every: 5min, from: A, to: A}", "same place"),
        ("{every: 5min, from: A, to: B, jobs: [Loaded]}", "the job at 'from'"),
    ],
)
def test_a_bad_stream_is_refused(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        site(tmp_path, f"simulation.orders={keys}")
