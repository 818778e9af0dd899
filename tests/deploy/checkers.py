"""Run a program that validates files."""

import subprocess


def passes(*command):
    """Its output, from both streams."""
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, done.stdout
    return done.stdout
