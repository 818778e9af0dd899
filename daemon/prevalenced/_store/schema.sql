-- Store format 1. A later format needs a migration from this one, and a test that opens a store of it.

-- The time zone, a check on the hashing key, the next arrival number, when the last record came, and the output topic.
CREATE TABLE facts (name TEXT PRIMARY KEY, value NOT NULL) WITHOUT ROWID;

-- Counters that survive a restart.
CREATE TABLE totals (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;

CREATE TABLE populations (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    changed_from INTEGER,                    -- the earliest day whose estimate may be out of date
    changed_at REAL,                         -- since when
    changes INTEGER NOT NULL DEFAULT 0,      -- rises with each change, so that one made during a refresh is noticed
    late_result_at REAL,
    refreshed_on INTEGER,                    -- what day it was at the last refresh,
    refreshed_through INTEGER,               -- the last day that it covered,
    refreshed_with TEXT                      -- and a digest of the settings and code that it used
);

-- The key is the whole event, so a repeat is not inserted, and a day's events lie together on disk.
CREATE TABLE events (
    population INTEGER NOT NULL,
    day INTEGER NOT NULL,
    person INTEGER NOT NULL,
    kind INTEGER NOT NULL,
    result INTEGER NOT NULL,
    reason INTEGER NOT NULL,
    bucket INTEGER NOT NULL,
    cluster INTEGER NOT NULL,
    specimen INTEGER NOT NULL,
    row_key INTEGER NOT NULL,
    reported_at INTEGER NOT NULL,
    arrival INTEGER NOT NULL,
    PRIMARY KEY (population, day, person, kind, result, reason, bucket, cluster, specimen, row_key, reported_at)
) WITHOUT ROWID;
CREATE INDEX events_by_specimen ON events (specimen) WHERE specimen != 0;
CREATE INDEX events_by_row_key ON events (row_key) WHERE row_key != 0;

-- Each person's earliest event with a cluster.
CREATE TABLE clusters (
    population INTEGER NOT NULL,
    person INTEGER NOT NULL,
    day INTEGER NOT NULL,
    bucket INTEGER NOT NULL,
    PRIMARY KEY (population, person)
) WITHOUT ROWID;

-- How far each partition has been read, and a record by which to recognise it again.
CREATE TABLE positions (
    topic TEXT NOT NULL,
    partition INTEGER NOT NULL,
    next_offset INTEGER NOT NULL,
    landmark_offset INTEGER,
    landmark BLOB,
    PRIMARY KEY (topic, partition)
) WITHOUT ROWID;

-- The populations that each partition has held, which a sharded group needs to know.
CREATE TABLE sightings (
    topic TEXT NOT NULL,
    partition INTEGER NOT NULL,
    population INTEGER NOT NULL,
    PRIMARY KEY (topic, partition, population)
) WITHOUT ROWID;

CREATE TABLE gaps (
    id INTEGER PRIMARY KEY,
    topic TEXT NOT NULL,
    partition INTEGER NOT NULL,
    cause TEXT NOT NULL,
    expected_offset INTEGER NOT NULL,
    found_offset INTEGER NOT NULL,
    found_at REAL NOT NULL,
    accepted_at REAL
);

-- Where each rejected record is. Its content stays in Kafka, because it holds ids.
CREATE TABLE rejects (
    arrival INTEGER PRIMARY KEY,
    topic TEXT NOT NULL,
    partition INTEGER NOT NULL,
    record_offset INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    reason TEXT NOT NULL,
    message TEXT NOT NULL,
    rejected_at REAL NOT NULL,
    lettered INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX rejects_unlettered ON rejects (arrival) WHERE NOT lettered;

-- Every revision, as the JSON that was published.
CREATE TABLE estimates (
    id INTEGER PRIMARY KEY,
    population TEXT NOT NULL,
    date TEXT NOT NULL,
    revision INTEGER NOT NULL,
    issued_at TEXT NOT NULL,
    record BLOB NOT NULL,
    UNIQUE (population, date, revision)
);

CREATE TABLE outbox (estimate INTEGER PRIMARY KEY, queued_at REAL NOT NULL);

-- A cache: any row may be deleted, and its layout is no part of the format.
CREATE TABLE checkpoints (
    population INTEGER NOT NULL,
    day INTEGER NOT NULL,
    made_with TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    state BLOB NOT NULL,
    UNIQUE (population, day)
);
