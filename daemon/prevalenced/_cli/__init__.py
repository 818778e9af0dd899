"""The command line: one module for each command.

Commands import their work inside the function, so that `--help` loads neither numpy nor Kafka.
"""
