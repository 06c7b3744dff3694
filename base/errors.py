"""The errors that are the caller's to mend. The command line prints one line and exits with 2."""


class ArkError(Exception):
    """Base of every error that names its cause and its remedy in one line."""


class InputError(ArkError, ValueError):
    """A parameter, a file or a program breaks a rule."""


class ToolError(ArkError):
    """An external tool is missing or has failed."""
