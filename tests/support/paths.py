"""Where the tests find their files and programs."""

import os
import shutil
from pathlib import Path

import pytest

REPO = Path(__file__).resolve().parents[2]
CASES = REPO / "tests" / "cases"
# Other people's data, which the project may not carry.
REAL = REPO.parent / "shared" / "real"

needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="the public data sets in ../shared/real are absent")


def needs_program(*names):
    """Skips where a program is absent, but never in CI, which installs them all but Docker."""
    missing = [name for name in names if shutil.which(name) is None]
    may_skip = "docker" in missing or not os.environ.get("CI")
    return pytest.mark.skipif(bool(missing) and may_skip, reason=f"not installed: {', '.join(missing)}")
