"""The package's error and warning."""

from enum import IntEnum


class Status(IntEnum):
    """The C API's ``halofly_status`` of a failure.

    Attributes
    ----------
    ARGUMENT
        An argument is wrong.
    SETTINGS
        The settings cannot be read, or make no sense.
    MODEL
        The model file is missing, damaged or unsuitable.
    DATA
        The input holds impossible values.
    FILE
        A file cannot be read or written.
    MEMORY
        Memory ran out, or the cap would be passed.
    INTERNAL
        There is a fault in halofly.
    """

    ARGUMENT = 1
    SETTINGS = 2
    MODEL = 3
    DATA = 4
    FILE = 5
    MEMORY = 6
    INTERNAL = 7


class HaloflyError(Exception):
    """A failure whose message names the cause and the fix. All ranks raise it together.

    Parameters
    ----------
    message
        The cause and the fix.
    status
        The kind of failure, which the attribute of this name holds as a `Status`.
    """

    def __init__(self, message: str, status: int = Status.ARGUMENT) -> None:
        super().__init__(message, status)
        self.status: Status = Status(status)

    def __str__(self) -> str:
        return str(self.args[0])


class HaloflyWarning(UserWarning):
    """The result stands, but deserves a second look."""
