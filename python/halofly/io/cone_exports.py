"""A light cone as FITS, by astropy, or as Parquet, by pyarrow."""

import importlib
import json
import re
from collections.abc import Iterable
from pathlib import Path

from halofly.errors import HaloflyError
from halofly.io.atomic import all_or_none, naming_failures, refuse_existing, written_whole
from halofly.io.catalogue_pieces import Columns
from halofly.io.cone_reader import TABLES, ConeReader, Selection
from halofly.io.cone_shells import stored_shells
from halofly.tables import flattened


def _write_fits(reader: ConeReader, selection: Selection, path: Path) -> None:
    from astropy.io import fits
    from astropy.table import Table

    table = fits.table_to_hdu(Table(reader.read(selection).columns, copy=False))
    for name, unit in reader.units.items():
        # In FITS, "h" is an hour.
        table.columns[name].unit = re.sub(r"\bh\b", "littleh", unit)
    for name, value in reader.header.items():
        if not isinstance(value, str):
            table.header[f"HIERARCH {name}"] = value
    for name in ("Observers", "Directions"):
        table.header.add_comment(f"{name}: {reader.header[name]}")
    table.name = TABLES[reader.table]
    table.writeto(path)


def _write_parquet(reader: ConeReader, selection: Selection, path: Path) -> None:
    import pyarrow
    from pyarrow import parquet

    def as_arrow(columns: Columns) -> pyarrow.Table:
        return pyarrow.table(flattened(columns))

    notes = {"units": json.dumps(reader.units), "header": json.dumps(reader.header)}
    schema = as_arrow({name: reader.blank(name) for name in reader.layout}).schema
    with parquet.ParquetWriter(path, schema.with_metadata(notes)) as writer:
        for _, columns in reader.batches(selection):
            writer.write_table(as_arrow(columns))


CONE_FORMATS = {"fits": ("astropy", _write_fits), "parquet": ("pyarrow", _write_parquet)}


def export_lightcone(
    folder: Path, formats: Iterable[str], selection: Selection, target: Path, overwrite: bool
) -> list[Path]:
    """A file for each table and format, or none at all."""
    shells, jobs = stored_shells(folder), {}
    for suffix in sorted(formats):
        library, write = CONE_FORMATS[suffix]
        try:
            importlib.import_module(library)
        except ImportError:
            raise HaloflyError(f"{suffix} needs {library}; run pip install {library}") from None
        for table in filter(shells[-1].layout, TABLES):
            jobs[target / f"lightcone_{TABLES[table]}.{suffix}"] = ConeReader(shells, table), write
    if not overwrite:
        refuse_existing(list(jobs))
    with naming_failures(target):
        target.mkdir(parents=True, exist_ok=True)
    with all_or_none():
        for path, (reader, write) in jobs.items():
            with written_whole(path) as partial:
                write(reader, selection, partial)
    return list(jobs)
