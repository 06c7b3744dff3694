"""The errors that are the caller's to mend. The command line prints one line and exits with 2."""


class ArkError(Exception):
    """Base of every error that names its cause and its remedy in one line."""


class InputError(ArkError, ValueError):
    """A parameter, a file or a program breaks a rule."""


class ArkWarning(UserWarning):
    """A call did less than it was asked to. The command line adds the message to its report."""


class ToolError(ArkError):
    """An external tool is missing or has failed."""
