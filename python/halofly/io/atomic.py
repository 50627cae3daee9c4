"""Files, and sets of files, that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from halofly.errors import HaloflyError, Status

# The hidden paths of the open set, by their final ones.
_pending: ContextVar[dict[Path, Path] | None] = ContextVar("pending", default=None)


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """Turns the system's errors, which seldom name a file, into one that names `path`."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise HaloflyError(
            f"cannot write {path}: {cause}; free some space or choose another folder", Status.FILE
        ) from error


@contextmanager
def all_or_none() -> Iterator[dict[Path, Path]]:
    """The block's `written_whole` files are a set, which take their names once all are whole."""
    if (pending := _pending.get()) is not None:
        yield pending
        return
    pending = {}
    token = _pending.set(pending)
    named: list[Path] = []
    try:
        yield pending
        for path, partial in pending.items():
            with naming_failures(path):
                named.append(partial.replace(path))
    except BaseException:
        for leftover in (*pending.values(), *named):
            with suppress(OSError):
                leftover.unlink()
        raise
    finally:
        _pending.reset(token)


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A hidden path to write to, which takes the final name if the block succeeds."""
    if path.is_dir():
        raise HaloflyError(f"cannot write {path}: it is a folder; move it away", Status.FILE)
    with all_or_none() as pending, naming_failures(path):
        # Jobs on several nodes may write the same file at once, so each has its own hidden name.
        hidden = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
        partial = pending.setdefault(path, hidden)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file)  # Some file systems report a full disk only here.


def write_whole(path: Path, content: str | bytes) -> None:
    with written_whole(path) as partial:
        data = content.encode("utf-8", "replace") if isinstance(content, str) else content
        partial.write_bytes(data)


def refuse_existing(paths: Sequence[Path]) -> None:
    for path in paths:
        if path.exists():
            message = f"{path} exists; pass --overwrite to replace it, or choose another folder"
            raise HaloflyError(message, Status.FILE)
