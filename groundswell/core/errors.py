"""Errors that a user can cure. Each message is one line that names the cause and the cure."""


class GroundswellError(ValueError):
    """The base of every error that is not a bug in Groundswell."""


class SettingsError(GroundswellError):
    """A setting or an argument is wrong."""


class FileError(GroundswellError):
    """A file cannot be read or written."""


class ProtocolError(GroundswellError):
    """A message breaks the protocol, or the peer refused one."""


class DataWarning(UserWarning):
    """Something in the data is doubtful, but the work goes on."""
