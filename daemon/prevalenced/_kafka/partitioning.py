"""Which partition a population's records belong in."""

from functools import lru_cache

from kafka.partitioner import murmur2


@lru_cache(maxsize=2**16)
def partition_of(population: str, partitions: int) -> int:
    """Where the Java client puts a record whose key is `population`."""
    return int(murmur2(population.encode()) & 0x7FFFFFFF) % partitions
