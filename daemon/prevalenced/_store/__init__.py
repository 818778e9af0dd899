"""The store: one SQLite database of hashed events, input offsets, revisions, the outbox and checkpoints."""
