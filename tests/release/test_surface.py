"""A program written against one release keeps working in the next."""

import pkgutil

import prevalenced
from tests.release.surface import recorded, surface


def test_nothing_public_has_gone():
    assert len(recorded()) > 200
    assert not recorded() - surface()


def test_nothing_is_public_by_accident():
    assert not surface() - recorded(), "if these are meant to be kept for good, run: python -m tests.release.surface"
    assert all(module.name.startswith("_") for module in pkgutil.iter_modules(prevalenced.__path__))
    assert {name for name in vars(prevalenced) if not name.startswith("_")} == set(prevalenced.__all__)
