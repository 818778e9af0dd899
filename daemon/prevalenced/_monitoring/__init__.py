"""What Prometheus sees: the catalogue of metrics, and their values."""
