"""The package's error and warning."""

from enum import IntEnum


class Status(IntEnum):
    """The C API's ``halofly_status`` of a failure."""

    ARGUMENT = 1
    SETTINGS = 2
    MODEL = 3
    DATA = 4
    FILE = 5
    MEMORY = 6
    INTERNAL = 7


class HaloflyError(Exception):
    """A failure whose message names the cause and the fix. All ranks raise it together."""

    def __init__(self, message: str, status: int = Status.ARGUMENT) -> None:
        super().__init__(message, status)
        self.status = Status(status)

    def __str__(self) -> str:
        return str(self.args[0])


class HaloflyWarning(UserWarning):
    """The result stands, but deserves a second look."""
