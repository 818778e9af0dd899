"""The daemon. Start at `daemon.py`, whose loop calls the other modules in the order in which data flows."""
