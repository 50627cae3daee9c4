"""Where the results for some snapshots go in a folder that may hold others, or be in use."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from halofly.errors import HaloflyError, Status
from halofly.io.atomic import naming_failures, refuse_existing
from halofly.io.catalogue_file import catalogue_files, catalogue_path, read_header
from halofly.io.fields_file import fields_files, fields_path, read_fields_header
from halofly.io.folder import Stored
from halofly.io.headers import Header, is_same_series, is_same_time


class Destination:
    """For one process. `header` describes the simulation and, unless it paints, the method."""

    def __init__(self, folder: Path, header: Header, paints: bool) -> None:
        self._folder, self._header = folder, header
        self._path_of = fields_path if paints else catalogue_path
        self._read_header = read_fields_header if paints else read_header
        self._claims: list[Path] = []
        files = fields_files(folder) if paints else catalogue_files(folder)
        self._stored = [one for path in files if (one := self._if_sound(path))]
        self._series = [one for one in self._stored if is_same_series(one.header, header)]

    def numbers(self, own: list[int] | None, times: Sequence[float], overwrite: bool) -> list[int]:
        """The snapshots' `own`, or else for each time the number that it has here or a free one."""
        for one in self._stored:
            if not overwrite and one.header.get("Method") != self._header.get("Method"):
                raise HaloflyError(
                    f"{one.path} was made with the method {one.header['Method']}, but this run "
                    f"has {self._header['Method']}; choose another folder, or pass --overwrite "
                    "to replace such files",
                    Status.FILE,
                )
        with naming_failures(self._folder):
            numbers = own or [self._number_for(time) for time in times]
        if not overwrite:
            refuse_existing([self._path_of(self._folder, number) for number in numbers])
        return numbers

    def previous(self, time: float, replaced: Sequence[int]) -> int:
        """The number of the last catalogue before `time` that stays, or -1."""
        earlier = [
            one.number
            for one in self._series
            if one.time < time and not is_same_time(one.time, time) and one.number not in replaced
        ]
        return earlier[-1] if earlier else -1

    def release(self) -> None:
        for claim in self._claims:
            claim.unlink(missing_ok=True)

    def _if_sound(self, path: Path) -> Stored | None:
        try:
            return Stored(path, self._read_header(path))
        except HaloflyError:
            return None

    def _number_for(self, time: float) -> int:
        for one in self._series:
            if is_same_time(one.time, time):
                return one.number
        return next(number for number in itertools.count() if self._claim(number, time))

    def _claim(self, number: int, time: float) -> bool:
        """A hidden file keeps the number from the other jobs of an array until it is used."""
        path = self._path_of(self._folder, number)
        claim = self._folder / f".{path.name}.claim"
        if claim in self._claims or any(one.number == number for one in self._series):
            return False
        try:
            with claim.open("x") as file:
                self._claims.append(claim)
                file.write(repr(time))
        except FileExistsError:
            # One for the same time was left by a job that was killed.
            with suppress(ValueError, FileNotFoundError):
                if is_same_time(float(claim.read_text()), time):
                    self._claims.append(claim)
            if claim not in self._claims:
                return False
        # Another job may have finished since the folder was listed.
        there = self._if_sound(path)
        return not there or not is_same_series(there.header, self._header)
