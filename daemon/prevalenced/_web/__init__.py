"""HTTP: the probes, the metrics, the API, and the status page, which is also the report."""
