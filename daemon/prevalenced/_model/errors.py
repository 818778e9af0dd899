"""The errors that users see. Each message names the cause and the way out, and never a person."""


class PrevalencedError(Exception):
    """A failure with a message for the user. Commands exit with status 1."""


class SettingsError(PrevalencedError, ValueError):
    """An unknown key or an impossible value. Commands exit with status 2."""


class InputError(PrevalencedError, ValueError):
    """Input that cannot be used. Commands exit with status 2."""
