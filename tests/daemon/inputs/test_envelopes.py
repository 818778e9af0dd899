"""Kafka Connect, Debezium and CloudEvents."""

import base64
import json

import pytest

from tests.daemon.inputs.reading import event, from_file, from_records, record

DAY = "2021-12-08"


def struct(**names):
    return {"type": "struct", "fields": [{"field": field, **rest} for field, rest in names.items()]}


def change(op, at, before=None, after=None, *, key=None, table="tests"):
    source = {"db": "lab", "table": table, "ts_ms": 1639006200001 + at}
    return record({"op": op, "before": before, "after": after, "source": source, "ts_ms": 1739006200000}, key=key)


@pytest.mark.parametrize("zone", ["Pacific/Honolulu", "Asia/Tokyo"])
@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("org.apache.kafka.connect.data.Date", 18969),
        ("org.apache.kafka.connect.data.Timestamp", 1639006200000),
        ("io.debezium.time.Date", 18969),
        ("io.debezium.time.Timestamp", 1639006200000),
        ("io.debezium.time.MicroTimestamp", 1639006200000000),
        ("io.debezium.time.NanoTimestamp", 1639006200000000000),
    ],
)
def test_a_schemas_dates_are_never_converted(zone, name, number):
    schema = struct(date={"name": name})
    plain = {"schema": schema, "payload": event(date=number)}
    captured = {"schema": struct(after=schema), "payload": {"op": "r", "after": event(id=1, date=number)}}
    assert from_records(plain, captured, timezone=zone, day_zero="2020-01-01").dates == [DAY, DAY]


def test_without_a_schema_a_number_is_no_date():
    values = [{"schema": None, "payload": event(date=18969)}, change("c", 0, after=event(id=1, date=18969))]
    assert from_records(*values).reasons == ["numeric_date"] * 2
    assert from_records(*values, day_zero="1970-01-01").dates == [DAY] * 2


def test_a_decimal_id():
    schema = struct(person_id={"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}})
    payload = event(person_id=base64.b64encode((101700).to_bytes(3)).decode())
    assert from_records({"schema": schema, "payload": payload}).events[0].person == "1017"


POSITIVE, OTHER = event(id=1, result="positive"), event(id=2, person_id="B")
CREATED = [change("c", 0, after=POSITIVE), change("r", 0, after=OTHER)]


@pytest.mark.parametrize(
    ("later", "counted"),
    [
        ([], {DAY: (2, 1)}),
        ([change("u", 1, after=event(id=1))], {DAY: (2, 0)}),
        ([change("u", 1, after=event(id=1)), change("u", 2, after=POSITIVE)], {DAY: (2, 1)}),
        ([change("u", 1, after=event(id=1)), CREATED[0]], {DAY: (2, 0)}),
        ([change("u", 1, after=event(id=1, person_id="C", date="2021-12-09"))], {DAY: (1, 0), "2021-12-09": (1, 0)}),
        ([change("d", 1, before={"id": 1}), record(None, key={"id": 1})], {DAY: (1, 0)}),
        ([change("d", 1, before={"id": 1, "person_id": "", "date": 0})], {DAY: (1, 0)}),
        ([change("d", 1, key={"schema": struct(id={}), "payload": {"id": 1}})], {DAY: (1, 0)}),
        ([change("d", 1, before={"id": 1}, table="others")], {DAY: (2, 1)}),
        ([change("u", 1, after=POSITIVE | {"test_code": "flu"})], {DAY: (1, 0)}),
        ([change("u", 1, after=POSITIVE | {"result": None})], {DAY: (1, 0)}),
        ([change("u", 1, after=POSITIVE | {"result": "retest"})], {DAY: (1, 0)}),
        ([change("u", 1, before=POSITIVE, after=event(id=3))], {DAY: (2, 0)}),
    ],
)
def test_only_the_newest_state_of_a_row_counts(later, counted):
    assert from_records(*CREATED, *later, test_codes="covid").counted() == counted
    assert from_records(*later, *CREATED, test_codes="covid").counted() == counted


def test_changes_within_one_second_of_a_coarse_log_keep_their_order():
    changes = [
        {"op": "u", "after": row, "source": {"ts_ms": 1639006200000}, "ts_ms": 1639006200100 + at}
        for at, row in enumerate([POSITIVE, event(id=1), POSITIVE])
    ]
    assert from_records(*changes).counted() == {DAY: (1, 1)}


def test_a_key_that_is_the_person_does_not_identify_a_row():
    rows = [event(id=1), event(id=2, date="2021-12-09")]
    assert len(from_records(*(change("c", 0, after=row, key={"person_id": "A1"}) for row in rows)).counted()) == 2


def test_the_key_may_come_from_the_record_the_settings_or_the_content():
    row = event(n=5, result="positive")
    keyed = [change("c", 0, after=row, key={"n": 5}), change("d", 1, before={"n": 5}, key={"n": 5}), CREATED[1]]
    keyless = [each._replace(key=None) for each in keyed]
    assert from_records(*keyed).counted() == {DAY: (1, 0)}
    assert from_records(*keyless[:2], event(person_id="B"), primary_key="n").counted() == {DAY: (1, 0)}
    assert from_records(*keyless).reasons == ["unknown_row"]
    moved = change("u", 1, before=row, after=event(date="2021-12-09"))
    assert from_records(keyless[0], moved).counted() == {"2021-12-09": (1, 0)}


def test_a_rows_id_is_not_taken_for_the_person():
    assert from_records(change("c", 0, after={"id": 1, "badge": "A", "date": DAY, "result": 0})).reasons == [
        "missing_person"
    ]


def test_flattened_changes():
    rows = [row | {"__deleted": "false"} for row in (POSITIVE, OTHER, event(id=1), POSITIVE)]
    assert from_records(*rows[:3]).counted() == {DAY: (2, 0)}
    assert from_records(*rows).counted() == {DAY: (2, 1)}
    rows.append({"id": 1, "person_id": None, "__deleted": "true"})
    assert from_records(*rows).counted() == {DAY: (1, 0)}
    assert from_file("\n".join(map(json.dumps, rows))).counted() == {DAY: (1, 0)}


@pytest.mark.parametrize("key", [{"id": 1}, "1"])
def test_with_a_primary_key_a_tombstone_is_a_delete(key):
    assert from_records(POSITIVE, OTHER, record(None, key=key, offset=2), primary_key="id").counted() == {DAY: (1, 0)}


def test_a_truncation_is_not_passed_over():
    assert from_records(change("t", 0)).reasons == ["bad_message"]


def test_cloud_events():
    outer = {"specversion": "1.0", "id": "e1", "type": "org.example.result", "time": "2022-01-01T00:00:00Z"}
    text = json.dumps(event())
    headers = [(f"ce_{name}", value.encode()) for name, value in outer.items()]
    outcome = from_records(
        outer | {"data": event()},
        outer | {"data": text},
        outer | {"data_base64": base64.b64encode(text.encode()).decode()},
        [outer | {"data": event()}],
        record(event(), headers=headers),
        outer | {"data": event(date=None)},
    )
    assert (outcome.wire, outcome.reasons) == ([event()] * 5, ["missing_date"])
