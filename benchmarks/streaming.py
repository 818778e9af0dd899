"""Catching up from the broker."""

import sys
from collections.abc import Iterator
from statistics import median

from benchmarks.measuring import BASELINES, Bench, Result, prevalenced, run
from benchmarks.programme import SETTINGS, as_json, days_of
from prevalenced._demo.local_broker import LocalBroker
from tests.support.broker import Topics
from tests.support.processes import flags

_ROUNDS = 3


def catch_up(bench: Bench) -> Iterator[Result]:
    with LocalBroker(bench.directory / "broker") as broker:
        topics, count = Topics(broker.address).create(), 0
        with topics.producer() as producer:
            for rows in days_of(bench.sized(100_000), 70):
                for row, value in zip(rows, as_json(rows), strict=True):
                    # Quix Streams keeps its state by key.
                    producer.send(topics.input, value, row.person_id.encode())
                producer.flush()
                count += len(rows)

        seconds: dict[str, list[float]] = {"bare": [], "ours": [], "quix": []}
        for number in range(_ROUNDS):
            scratch, source = bench.directory / str(number), (topics.address, topics.input, count)
            own = {"store.path": scratch / "store", "kafka.output_topic": f"out-{number}", "http.listen": "127.0.0.1:0"}
            seconds["bare"].append(run(sys.executable, BASELINES / "bare_kafka.py", *source).seconds)
            seconds["ours"].append(prevalenced("run", "--until-idle", *flags(topics.settings | SETTINGS | own)).seconds)
            assert len(topics.published(f"out-{number}")) == 70
            if bench.quix_python:
                seconds["quix"].append(
                    run(bench.quix_python, BASELINES / "quix_last_test.py", *source, scratch).seconds
                )

    rate = {name: count / median(times) for name, times in seconds.items() if times}
    detail = f"{count:,} records: {rate['ours']:,.0f}/s against {rate['bare']:,.0f}/s"
    yield Result("Catching up, over a bare kafka-python loop", rate["ours"] / rate["bare"], "×", detail, at_least=0.5)
    if "quix" in rate:
        detail = f"Quix Streams: {rate['quix']:,.0f}/s"
        yield Result("Catching up, over Quix Streams", rate["ours"] / rate["quix"], "×", detail, at_least=1)
