"""Every panel's query, against real Prometheus and real daemons that hold different populations."""

import json
import math
import os
import subprocess
import sysconfig
from contextlib import ExitStack

import pytest
import yaml

from tests.deploy.grafana import Viewer
from tests.support.broker import Topics
from tests.support.deployment import Deployment
from tests.support.paths import REPO, needs_program
from tests.support.processes import ENVIRONMENT, prevalenced, wait_for
from tests.support.prometheus import prometheus
from tools.dashboards.__main__ import FILES

AWKWARD = 'O\'Neil "A" & <b>=B</b>, 100% +é'
PREVALENCE, OPERATIONS = map(json.loads, FILES.values())


@pytest.fixture(scope="module")
def group(broker, tmp_path_factory):
    """Prometheus, and the daemon that holds each population."""
    with ExitStack() as stack:
        holders = {}
        for population in (AWKWARD, "simulated"):
            deployment = stack.enter_context(Deployment(Topics(broker).create(), tmp_path_factory.mktemp("member")))
            holders[population] = deployment.start()
            if population == "simulated":
                run_simulated_feed(deployment)
            else:
                options = ["--scenario", "min-max", "--until-yesterday", "--population", population]
                events = prevalenced("simulate", *options, "--format", "jsonl").stdout.encode().splitlines()
                # No roster, so that there is a warning to show, and one record to reject.
                deployment.topics.produce([event for event in events if b'"join"' not in event] + [b"{}"])
            wait_until_published(holders[population], deployment.topics)
        metrics = stack.enter_context(prometheus(tmp_path_factory.mktemp("group") / "prometheus", holders.values()))
        wait_for(lambda: len(metrics.query("count_over_time(prevalenced_tests[1m]) >= 3")) == len(holders))
        wait_for(lambda: metrics.query('ALERTS{alertstate="firing"}'))
        yield metrics, holders


def run_simulated_feed(deployment):
    """As Compose's demo profile does."""
    kafka = {"BOOTSTRAP_SERVERS": deployment.topics.address, "INPUT_TOPIC": deployment.topics.input}
    environment = ENVIRONMENT | {f"PREVALENCED_KAFKA__{key}": value for key, value in kafka.items()}
    environment["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    subprocess.run(["sh", REPO / "deploy" / "simulated-feed.sh"], cwd=deployment.directory, env=environment, check=True)


def wait_until_published(daemon, topics):
    sent = len(topics.records(topics.input))

    def read():
        return sum(daemon.metric("events_total", outcome=outcome) for outcome in ("accepted", "rejected"))

    daemon.wait_for(lambda: read() == sent)
    seen = daemon.metric("last_event_timestamp_seconds")
    daemon.wait_for(lambda: (daemon.metric("last_published_timestamp_seconds") or 0) > seen)


def panels(dashboard):
    return pytest.mark.parametrize("panel", dashboard["panels"], ids=lambda panel: panel["title"])


def shown(panel, viewer):
    series = {}
    for query in panel["targets"]:
        found = viewer.series(query)
        assert found, f"no data for {query}"
        assert not found.keys() & series.keys()
        series |= found
    return series


def assert_has_its_shape(panel, viewer):
    series = shown(panel, viewer)
    if "Date" in series:
        dates = series.pop("Date")
        assert len(dates) > 14
        assert dates == sorted(set(dates))
    for name, values in series.items():
        assert any(value is not None and math.isfinite(value) for value in values), name
        if panel["fieldConfig"]["defaults"].get("unit") == "percentunit" and panel["title"] != "CPU":
            assert all(0 <= value <= 1 for value in values if value is not None), name
    if panel["type"] == "stat" and panel["options"].get("textMode") != "name":
        assert [len(values) for values in series.values()] == [1]
    for override in panel["fieldConfig"]["overrides"]:
        styled = series[override["matcher"]["options"]]
        for below in (each["value"] for each in override["properties"] if each["id"] == "custom.fillBelowTo"):
            assert all(lower <= upper for lower, upper in zip(series[below], styled, strict=True) if upper is not None)


def titled(dashboard, title, kind):
    return next(panel for panel in dashboard["panels"] if (panel["title"], panel["type"]) == (title, kind))


def test_the_json_is_current():
    assert {path: path.read_text(encoding="utf-8") for path in FILES} == FILES, "run: python -m tools.dashboards"


def test_every_data_source_is_provisioned():
    file = REPO / "deploy" / "grafana" / "provisioning" / "datasources" / "prevalenced.yml"
    provisioned = {(source["type"], source["uid"]) for source in yaml.safe_load(file.read_text())["datasources"]}
    queries = [query for each in (PREVALENCE, OPERATIONS) for panel in each["panels"] for query in panel["targets"]]
    assert {(query["datasource"]["type"], query["datasource"]["uid"]) for query in queries} == provisioned


@needs_program("prometheus")
@panels(PREVALENCE)
def test_a_prevalence_panel_has_data(group, panel):
    assert_has_its_shape(panel, Viewer(PREVALENCE, group[0], population=AWKWARD))


@needs_program("prometheus")
@panels(OPERATIONS)
def test_an_operations_panel_has_data(group, panel):
    assert_has_its_shape(panel, Viewer(OPERATIONS, group[0]))


@needs_program("prometheus")
def test_each_population_is_drawn_from_the_daemon_that_holds_it(group):
    metrics, holders = group
    for population, daemon in holders.items():
        viewer = Viewer(PREVALENCE, metrics, population=population)
        assert viewer.options == {"population": sorted(holders), "daemon": [daemon.url.removeprefix("http://")]}
        drawn = shown(titled(PREVALENCE, "Prevalence", "timeseries"), viewer)
        assert drawn["HT-E"] == [record["prevalence"] for record in daemon.estimates()]
