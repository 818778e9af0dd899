"""Every panel's query, against real Prometheus and a sharded group of two real daemons."""

import itertools
import json
import math
import os
import subprocess
import sysconfig
from functools import partial
from typing import NamedTuple

import pytest
import yaml

from tests.deploy.grafana import Viewer
from tests.support.broker import Topics
from tests.support.deployment import Deployment
from tests.support.paths import REPO, needs_program
from tests.support.processes import ENVIRONMENT, DaemonProcess, prevalenced, wait_for
from tests.support.prometheus import Prometheus, prometheus
from tools.dashboards.__main__ import FILES

AWKWARD = 'O\'Neil "A" & <b>=B</b>, 100% +é!'
PREVALENCE, OPERATIONS = map(json.loads, FILES.values())


class Group(NamedTuple):
    metrics: Prometheus
    members: list[DaemonProcess]

    def viewer(self, dashboard, population=AWKWARD, member=0):
        return Viewer(dashboard, self.metrics.url, self.members[member].url, population)


@pytest.fixture(scope="module")
def group(broker, tmp_path_factory):
    directory = tmp_path_factory.mktemp("group")
    with Deployment(Topics(broker).create(partitions=2), directory) as deployment:
        send_programmes(deployment)
        members = [
            deployment.start(settings={"kafka.sharded": True, "store.path": directory / name}).ready() for name in "ab"
        ]
        with prometheus(directory / "prometheus", members) as metrics:
            for expression in (
                "count(count by (instance) (count_over_time(prevalenced_tests[1m]) >= 3)) == 2",
                "prevalenced_rejections_total > 0",
                f'ALERTS{{alertstate="firing",population={json.dumps(AWKWARD)}}}',
            ):
                wait_for(partial(metrics.query, expression), what=expression.strip)
            wait_for(lambda: members[0].estimates() == members[1].estimates())
            yield Group(metrics, members)


def send_programmes(deployment):
    """Two populations that fall in different partitions."""
    # No roster, so that there is a warning to show, and one record to reject.
    simulated = prevalenced("simulate", "--scenario", "min-max", "--until-yesterday", "--population", AWKWARD)
    rows = [row for row in simulated.stdout.splitlines() if ",join," not in row]
    deployment.command("send", "-", input="\n".join(rows))
    deployment.topics.produce([{}])
    # The feed of Compose's demo profile.
    kafka = {"BOOTSTRAP_SERVERS": deployment.topics.address, "INPUT_TOPIC": deployment.topics.input}
    environment = ENVIRONMENT | {f"PREVALENCED_KAFKA__{key}": value for key, value in kafka.items()}
    environment["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    subprocess.run(["sh", REPO / "deploy" / "simulated-feed.sh"], cwd=deployment.directory, env=environment, check=True)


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
    assert_has_its_shape(panel, group.viewer(PREVALENCE))


@needs_program("prometheus")
@panels(OPERATIONS)
def test_an_operations_panel_has_data(group, panel):
    assert_has_its_shape(panel, group.viewer(OPERATIONS))


@needs_program("prometheus")
def test_any_member_serves_every_population_in_the_selector(group):
    assert group.viewer(PREVALENCE).choices() == [AWKWARD, "simulated"]
    published = group.members[0].estimates()
    for population, member in itertools.product([AWKWARD, "simulated"], range(2)):
        drawn = shown(titled(PREVALENCE, "Prevalence", "timeseries"), group.viewer(PREVALENCE, population, member))
        assert drawn["HT-E"] == [day["prevalence"] for day in published if day["population"] == population] != []
