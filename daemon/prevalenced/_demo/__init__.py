"""The demo: a local broker, a simulated campus and the real daemon."""
