"""Take rows out of the envelopes that Kafka pipelines put them in."""
