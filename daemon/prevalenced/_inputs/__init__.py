"""Turn files, Kafka records and Python rows into events."""
