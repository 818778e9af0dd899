"""The Grafana dashboards, as code. `python -m tools.dashboards` writes them to deploy/grafana/dashboards."""
