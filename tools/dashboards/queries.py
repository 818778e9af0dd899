"""Queries and variables, in the form that Grafana's Prometheus and Infinity data sources take."""

from collections.abc import Mapping
from typing import Any, TypeAlias

Json: TypeAlias = dict[str, Any]

_PROMETHEUS = {"type": "prometheus", "uid": "prevalenced-prometheus"}
_INFINITY = {"type": "yesoreyeram-infinity-datasource", "uid": "prevalenced-api"}

# Without a format, Grafana would leave a double quote in a name unescaped.
THIS_POPULATION = "population=${population:doublequote}"


def over_time(expression: str, legend: str) -> Json:
    return {"datasource": _PROMETHEUS, "expr": expression, "legendFormat": legend, "range": True, "instant": False}


def now(expression: str, legend: str = "") -> Json:
    return over_time(expression, legend) | {"range": False, "instant": True}


def daily(titles: Mapping[str, str]) -> Json:
    """Numeric fields of the chosen population's records, each under a title, from the daemon that holds it."""
    # A backend column's format is a Go layout.
    date = {"selector": "date", "text": "Date", "type": "timestamp", "timestampFormat": "2006-01-02"}
    numbers = [{"selector": field, "text": title, "type": "number"} for field, title in titles.items()]
    parameters = {"population": "${population:raw}", "from": "${__from:date:iso}", "to": "${__to:date:iso}"}
    return _json_query("http://${daemon}/api/v1/estimates", parameters, [date, *numbers])


def prometheus_address() -> Json:
    return {"name": "prometheus", "type": "constant", "query": "http://prometheus:9090", "hide": 2}


def label_variable(name: str, expression: str, label: str) -> Json:
    """The values of a label at this moment.

    Infinity asks Prometheus, because Prometheus' own data source would answer for the dashboard's time range: with
    a member that has since lost the population, or with nothing for days from before Prometheus was installed.
    """
    column = {"selector": f"metric.{label}", "text": name, "type": "string"}
    query = _json_query("${prometheus}/api/v1/query", {"query": expression}, [column], root="data.result")
    return {
        "name": name,
        "label": name.capitalize(),
        "type": "query",
        "datasource": _INFINITY,
        "query": {"queryType": "infinity", "query": "", "infinityQuery": query | {"refId": "variable"}},
        # Whenever the dashboard refreshes, so that it follows a population to another member.
        "refresh": 2,
        "sort": 1,
        "multi": False,
        "includeAll": False,
        "allowCustomValue": False,
    }


def _json_query(url: str, parameters: Mapping[str, str], columns: list[Json], root: str = "") -> Json:
    return {
        "datasource": _INFINITY,
        "type": "json",
        "source": "url",
        "parser": "backend",
        "format": "table",
        "url": url,
        # Infinity encodes these, but not what is written into the URL.
        "url_options": {"method": "GET", "params": [{"key": key, "value": text} for key, text in parameters.items()]},
        "root_selector": root,
        "columns": columns,
    }
