"""From what a user names, be it a stem, a piece or a folder, to a snapshot's files."""

import re
from pathlib import Path

from halofly.errors import HaloflyError, Status
from halofly.io.snapshots.layout import unreadable

MOST_PIECES = 10**6
_PIECE = re.compile(r"(?P<stem>.+)\.(?P<number>\d+)(?P<suffix>\.(?:hdf5|h5|hdf))?")
_SUFFIX = re.compile(r"\.(?:hdf5|h5|hdf|npy|dat)$")
_ENDINGS = ("", ".hdf5", ".h5", ".0", ".0.hdf5", ".0.h5")
_NOT_SNAPSHOTS = re.compile(
    r"\..*|.*\.(txt|md|param|par|iord|log|xmf|yml|ewah|png)|(fof_|rockstar).*|.*-usedvalues"
)


def is_bigfile(path: Path) -> bool:
    return (path / "Header" / "attr-v2").is_file()


def stem_of(path: Path) -> str:
    piece = _PIECE.fullmatch(path.name)
    return piece["stem"] if piece else _SUFFIX.sub("", path.name)


def number_of(path: Path) -> int | None:
    """As in snapshot_012 or Tipsy's run.000512, but not FastPM's fastpm_1.0000, which is a time."""
    name = _SUFFIX.sub("", path.name)
    digits = re.search(r"_(\d{3,12})(?:\.\d{1,5})?$|(?<!\d)\.(\d{5,12})$", name)
    return int(digits[1] or digits[2]) if digits else None


def locate(path: Path, what: str = "snapshot") -> Path:
    """One file of the snapshot, or its folder if it is a bigfile."""
    if is_bigfile(path):
        return path
    if path.is_dir():
        files = sorted(one for one in path.iterdir() if one.is_file() or is_bigfile(one))
        files = [one for one in files if not _NOT_SNAPSHOTS.fullmatch(one.name)]
        stems = sorted({stem_of(one) for one in files})
        if len(stems) != 1:
            held = f"several: {', '.join(stems[:6])}" if stems else "no snapshot"
            raise unreadable(path, f"the folder holds {held}; name one snapshot")
        return files[0]
    tried = [path.with_name(path.name + ending) for ending in _ENDINGS]
    for option in tried:
        if option.is_file():
            return option
    names = ", ".join(option.name for option in tried)
    raise HaloflyError(f"there is no {what} {path}; tried {names}", Status.FILE)


def all_pieces(path: Path, count: int) -> list[Path]:
    """The snapshot's files in order, from any one of them."""
    if count in (0, 1):
        return [path]
    if not 0 < count <= MOST_PIECES:
        raise unreadable(path, f"its header claims {count} pieces, so it is damaged")
    piece = _PIECE.fullmatch(path.name)
    if not piece:
        raise unreadable(path, f"it is one of {count} pieces; name them NAME.0, NAME.1 and so on")
    paths = []
    for number in range(count):
        paths.append(path.with_name(f"{piece['stem']}.{number}{piece['suffix'] or ''}"))
        if not paths[-1].is_file():
            raise unreadable(paths[-1], f"this piece of {count} is missing; restore it")
    return paths
