"""The errors that users see. Each message names the cause and the way out, and never a person."""


class PrevalencedError(Exception):
    """A failure with a message for the user."""

    _exit_status = 1


class SettingsError(PrevalencedError, ValueError):
    """An unknown key or an impossible value."""

    _exit_status = 2


class InputError(PrevalencedError, ValueError):
    """Input that cannot be used."""

    _exit_status = 2
