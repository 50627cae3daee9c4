"""Which catalogues an export was made from, and whether those beside it are still the same.

An export is a set of files. One of them has comment lines, and among those a stamp: a digest of
the identities of all catalogues on which its content depends.
"""

import hashlib
import re
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError, Status
from halofly.io.catalogue_file import catalogue_path, read_catalogue
from halofly.io.gadget4_trees import GADGET4_TREE_FILE, NOTES_ATTRIBUTE
from halofly.io.headers import Header, is_known_to_follow
from halofly.io.text_lists import rising_numbers, rockstar_columns
from halofly.io.trees import PHANTOM_NOTE, TREE_FILE
from halofly.io.unlocked import open_to_read

TREE_FILES = {"trees": TREE_FILE, "gadget4-trees": GADGET4_TREE_FILE}
# The name of each format's stamped file.
_PATTERNS = {
    "rockstar": r"out_(\d+)\.list",
    "ahf": r"haloes_(\d+)\.z[\d.]+\.AHF_parameter",
    "csv": r"haloes_(\d+)\.txt",
    **{name: re.escape(file) for name, file in TREE_FILES.items()},
}
FORMATS = tuple(_PATTERNS)
_ORPHAN_NOTE = "#Orphans are nodes.\n"
# Release 1.0 wrote neither identities nor stamps.
_UNSTAMPED = "none"


@dataclass(frozen=True)
class Export:
    format: str
    name: str  # Of the stamped file.
    numbers: tuple[int, ...]  # Of the catalogues whose haloes it lists.
    stamp: str
    has_phantoms: bool = False
    table: str | None = None  # Whose trees were asked for, if the user chose.
    has_orphans: bool = False

    @property
    def choice_lines(self) -> str:
        table = f"#Chosen table {self.table}\n" if self.table else ""
        return table + _ORPHAN_NOTE * self.has_orphans

    @property
    def stamp_line(self) -> str:
        return f"#Stamp {self.stamp}, of catalogue {' '.join(map(str, self.numbers))}\n"


def ahf_stem(header: Header) -> str:
    return f"haloes_{header['Number']:03d}.z{max(header['Redshift'], 0):.3f}.AHF_"


def _digest(parts: Iterable[str]) -> str:
    known = [part for part in parts if part != _UNSTAMPED]
    return hashlib.sha256(" ".join(known).encode()).hexdigest()[:16] if known else _UNSTAMPED


def exports_of(
    headers: Sequence[Header],
    format_name: str,
    phantoms: bool = False,
    table: str | None = None,
    orphans: bool = False,
) -> list[Export]:
    """Those that a series of catalogues, in order of time, has in this format."""
    if format_name not in FORMATS:
        raise HaloflyError(f"unknown format {format_name!r}; use {', '.join(FORMATS)}")
    numbers = [header["Number"] for header in headers]
    own = [_digest([header.get("Identity", _UNSTAMPED)]) for header in headers]
    if format_name in TREE_FILES:
        name = TREE_FILES[format_name]
        return [Export(format_name, name, tuple(numbers), _digest(own), phantoms, table, orphans)]

    # Links that are made again depend on the catalogues before them too.
    linked, is_intact = own[:1], True
    for place in range(1, len(headers)):
        is_intact &= is_known_to_follow(headers[place], headers[place - 1])
        linked.append(own[place] if is_intact else _digest([linked[-1], own[place]]))
    if format_name == "rockstar":
        names = [f"out_{number}.list" for number in rising_numbers(headers)]
        stamps = [_digest(linked[place : place + 2]) for place in range(len(headers))]
    elif format_name == "csv":
        names, stamps = [f"haloes_{number:03d}.txt" for number in numbers], linked
    else:
        names, stamps = [f"{ahf_stem(header)}parameter" for header in headers], own
    return [
        Export(format_name, name, (number,), stamp)
        for name, number, stamp in zip(names, numbers, stamps, strict=True)
    ]


def _comments(path: Path) -> str:
    if path.suffix == ".hdf5":
        with open_to_read(path) as stored:
            return str(stored["Halofly"].attrs[NOTES_ATTRIBUTE])
    with path.open(encoding="utf-8", errors="replace") as file:
        return "".join(takewhile(lambda line: line.startswith("#"), file))


def read_export(path: Path) -> Export | None:
    """None unless this is the stamped file of one of our exports."""
    with suppress(FileNotFoundError):
        return read_existing_export(path)
    return None


def read_existing_export(path: Path) -> Export | None:
    """The same, but a file that is not there raises FileNotFoundError."""
    for format_name, pattern in _PATTERNS.items():
        if not (named := re.fullmatch(pattern, path.name)):
            continue
        try:
            comments = "\n" + _comments(path)
        except FileNotFoundError:
            raise
        except (OSError, KeyError):
            return None
        if "\n#halofly " not in comments:
            return None
        stamped = re.search(r"^#Stamp (\w+), of catalogue ([\d ]+)$", comments, re.M)
        stamp, numbers = (
            (stamped[1], stamped[2].split()) if stamped else (_UNSTAMPED, named.groups())
        )
        has_phantoms = PHANTOM_NOTE in comments
        chosen = re.search(r"^#Chosen table (Group|Subhalo)$", comments, re.M)
        table = chosen[1] if chosen else None
        return Export(
            format_name,
            path.name,
            tuple(map(int, numbers)),
            stamp,
            has_phantoms,
            table,
            _ORPHAN_NOTE in comments,
        )
    return None


def exports_in(folder: Path) -> list[Export]:
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [export for path in paths if (export := read_export(path))]


def refuse_other_haloes(
    path: Path, catalogue: Catalogue, places: dict[str, int], per_megaparsec: float = 1
) -> None:
    """Compares the rows themselves, which serves for files with no stamp too.

    `places` gives the file's column for some of `rockstar_columns`, and `per_megaparsec` its
    unit of position.
    """
    wanted = rockstar_columns(catalogue)
    wanted |= {axis: per_megaparsec * wanted[axis] for axis in "XYZ"}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A list may have no rows.
            rows = np.loadtxt(path, usecols=list(places.values()), ndmin=2, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise HaloflyError(f"cannot read {path}: {error}; export it again", Status.FILE) from error
    if len(rows) != catalogue.total_rows or not all(
        np.allclose(values, wanted[name], rtol=1e-6)
        for name, values in zip(places, rows.T, strict=True)
    ):
        raise HaloflyError(
            f"{path} is stale, since it lists other haloes than {catalogue.path}; "
            "renew it with halofly export --overwrite",
            Status.FILE,
        )


def refuse_stale_list(path: Path) -> None:
    """If it is one of our Rockstar lists, and lies beside its catalogue."""
    export = read_export(path)
    if export and export.format == "rockstar":
        source = catalogue_path(path.parent, export.numbers[0])
        if source.exists():
            places = {"Mvir": 2, "X": 8, "Y": 9, "Z": 10, "VX": 11}
            refuse_other_haloes(path, read_catalogue(source), places)
