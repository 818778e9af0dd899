"""Where the tests find their files and programs."""

import shutil
from pathlib import Path

import pytest

REPO = Path(__file__).resolve().parents[2]
CASES = REPO / "tests" / "cases"
# Other people's data, which the project may not carry.
REAL = REPO.parent / "shared" / "real"

needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="the public data sets in ../shared/real are absent")


def needs_program(*names):
    missing = [name for name in names if shutil.which(name) is None]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")
