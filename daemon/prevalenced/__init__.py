"""Unbiased prevalence from repeated screening tests.

The names in `__all__` are public. Whatever starts with an underscore is private, and may change in any release.
"""

from prevalenced._api import estimate
from prevalenced._model.errors import InputError, PrevalencedError, SettingsError

__all__ = ["InputError", "PrevalencedError", "SettingsError", "estimate"]
