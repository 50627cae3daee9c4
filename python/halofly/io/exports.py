"""Catalogues in the formats of other finders, for the tools that read those."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.io.atomic import all_or_none, written_whole
from halofly.io.catalogue_file import in_memory
from halofly.io.catalogue_pieces import Columns
from halofly.io.gadget4_trees import write_gadget4_trees
from halofly.io.linking import LinkedSeries, stored_descents
from halofly.io.stamps import Export, ahf_stem, refuse_other_haloes
from halofly.io.text_lists import provenance, rising_numbers, rockstar_columns, write_rows
from halofly.io.trees import FORESTS_FILE, LOCATIONS_FILE, TextTrees

if TYPE_CHECKING:
    from pynbody.halo.ahf import AHFCatalogue
    from pynbody.snapshot import SimSnap

Writer = Callable[[TextIO], object]
Files = Iterator[tuple[str, Writer]]


def _csv(export: Export, series: LinkedSeries) -> Files:
    """Numbers alone, so that no spreadsheet meets text from a user. The rest is in a side file."""
    place, number = series.places[export.numbers[0]], f"{export.numbers[0]:03d}"
    catalogue = series[place]

    def rows_of(table: str) -> Writer:
        def write(file: TextIO) -> None:
            columns = in_memory(catalogue, catalogue.names_of(table)).flat_columns(table)
            file.write(",".join(columns) + "\n")
            write_rows(file, list(columns.values()), ",")

        return write

    units = "".join(f"#{name}: {unit}\n" for name, unit in catalogue.units.items() if unit)
    yield f"haloes_{number}.csv", rows_of("Group")
    if catalogue.has_subhaloes:
        yield f"{catalogue.subhalo_kind}_{number}.csv", rows_of("Subhalo")
    if catalogue.is_followed:
        yield f"orphans_{number}.csv", rows_of("Orphan")
    yield export.name, lambda file: file.write(provenance(catalogue) + export.stamp_line + units)


def _rockstar(export: Export, series: LinkedSeries) -> Files:
    place = series.places[export.numbers[0]]
    catalogue, header = series[place], series[place].header
    is_last = place + 1 == len(series)

    def listing(file: TextIO) -> None:
        groups = in_memory(catalogue, catalogue.names_of("Group"))
        descents = stored_descents(series[place + 1], groups) if not is_last else None
        rows = np.arange(catalogue.total_rows)
        columns = {"ID": rows, "DescID": descents[0] if descents else np.full_like(rows, -1)}
        columns |= rockstar_columns(groups)
        file.write(
            f"#{' '.join(columns)}\n"
            f"#a = {header['Time']:.9g}\n"
            f"#Om = {header['Omega0']}; Ol = {header['OmegaLambda']}; h = {header['HubbleParam']}\n"
            f"#Particle mass: {1e10 * header['ParticleMass']:.6e} Msun/h\n"
            f"#Box size: {header['BoxSize']} Mpc/h\n"
            "#Units: Masses in Msun / h\n"
            "#Units: Positions in Mpc / h (comoving)\n"
            "#Units: Velocities in km / s (physical, peculiar)\n"
            "#Units: Halo Distances, Lengths, and Radii in kpc / h (comoving)\n"
            "#Units: Angular Momenta in (Msun/h) * (Mpc/h) * km/s (physical)\n"
            "#Mvir and Rvir are at 200 times the mean density. What was not measured is 0.\n"
            f"{provenance(catalogue)}{export.stamp_line}"
        )
        write_rows(file, list(columns.values()))

    def scales(file: TextIO) -> None:
        headers = [one.header for one in series.stored]
        for number, one in zip(rising_numbers(headers), headers, strict=True):
            file.write(f"{number} {one['Time']:.9g}\n")

    yield export.name, listing
    yield "scales.txt", scales


def lists_members(catalogue: Catalogue) -> bool:
    return "ID" in catalogue


def _ahf_columns(catalogue: Catalogue) -> Columns:
    listed, zeros = rockstar_columns(catalogue), np.zeros(catalogue.total_rows, int)
    return {
        "ID": np.arange(catalogue.total_rows),
        "hostHalo": zeros - 1,
        "numSubStruct": zeros,
        "Mhalo": listed["Mvir"],
        "npart": listed["Np"],
        **{f"{axis}c": 1e3 * listed[axis] for axis in "XYZ"},
        **{f"V{axis}c": listed[f"V{axis}"] for axis in "XYZ"},
        "Rhalo": listed["Rvir"],
        "Rmax": 1e3 * catalogue.get("GroupVmaxRad", 0.0 * zeros),
        "Vmax": listed["Vmax"],
        "sigV": listed["Vrms"],
        "lambda": listed["Spin"],
        "cNFW": catalogue.get("GroupConcentration", 0.0 * zeros),
        "com_offset": listed["Xoff"],
        "b": listed["b_to_a"],
        "c": listed["c_to_a"],
        **{f"Ea{axis}": listed[f"A[{axis}]"] for axis in "xyz"},
    }


def _ahf(export: Export, series: LinkedSeries) -> Files:
    catalogue = series.numbered(export.numbers[0])
    if not lists_members(catalogue):
        raise HaloflyError(
            f"{catalogue.path} lists no members, which AHF's format needs; "
            "find the haloes from particles that have IDs, with MemberIds set"
        )

    def haloes(file: TextIO) -> None:
        columns = _ahf_columns(in_memory(catalogue, catalogue.names_of("Group")))
        file.write("#" + "\t".join(f"{name}({n})" for n, name in enumerate(columns, 1)) + "\n")
        write_rows(file, list(columns.values()), "\t")

    def particles(file: TextIO) -> None:
        file.write(f"{catalogue.total_rows}\n")
        lists, end = in_memory(catalogue, ("GroupLen", "ID", "Type")), 0
        for row, length in enumerate(lists["GroupLen"].tolist()):
            file.write(f"{length} {row}\n")
            end += length
            write_rows(file, [lists[name][end - length : end] for name in ("ID", "Type")], "\t")

    stem = ahf_stem(catalogue.header)
    yield f"{stem}halos", haloes
    yield f"{stem}particles", particles
    yield f"{stem}substructure", lambda _: None
    yield export.name, lambda file: file.write(provenance(catalogue) + export.stamp_line)


def _trees(export: Export, series: LinkedSeries) -> Files:
    notes = provenance(series[-1]) + export.choice_lines + export.stamp_line
    trees = TextTrees(series, export.table, export.has_phantoms, export.has_orphans)
    yield export.name, lambda file: trees.write_trees(file, notes)
    yield FORESTS_FILE, trees.write_forests
    yield LOCATIONS_FILE, trees.write_locations


def _gadget4_trees(export: Export, series: LinkedSeries) -> Files:
    notes = provenance(series[-1]) + export.choice_lines + export.stamp_line
    choices = export.table, export.has_orphans
    yield export.name, lambda file: write_gadget4_trees(series, file.buffer, notes, *choices)


_FILES = {
    "rockstar": _rockstar,
    "ahf": _ahf,
    "csv": _csv,
    "trees": _trees,
    "gadget4-trees": _gadget4_trees,
}


def files_of(exports: Sequence[Export], series: LinkedSeries) -> dict[str, Writer]:
    """What writes each file, by its name."""
    return dict(file for export in exports for file in _FILES[export.format](export, series))


def write_files(files: dict[str, Writer], folder: str | os.PathLike[str]) -> list[Path]:
    """All of them, or none."""
    paths = [Path(folder, name) for name in files]
    with all_or_none():
        for path, write in zip(paths, files.values(), strict=True):
            with written_whole(path) as partial, partial.open("w", encoding="utf-8") as file:
                write(file)
    for path in paths:
        if path.suffix == ".AHF_particles":
            # pynbody's index of the file that we have just replaced.
            path.with_suffix(".AHF_fpos").unlink(missing_ok=True)
    return paths


def pynbody_haloes(
    snapshot: "SimSnap", catalogue: Catalogue, folder: str | os.PathLike[str] | None = None
) -> "AHFCatalogue":
    """A pynbody halo catalogue with the right members, numbered by our rows.

    Parameters
    ----------
    snapshot
        From ``pynbody.load``.
    catalogue
        From `load`, made with ``--format ahf``.
    folder
        That of the AHF files, if ``halofly export -o`` put them outside the run's.
    """
    folder = folder or (catalogue.path and catalogue.path.parents[1])
    path = Path(folder, f"{ahf_stem(catalogue.header)}halos") if folder else None
    if not path or not path.exists():
        raise HaloflyError("the catalogue has no AHF files; run halofly find with --format ahf")
    refuse_other_haloes(path, catalogue, {"Mvir": 3, "Np": 4, "X": 5, "Y": 6, "VX": 8}, 1e3)
    from pynbody.halo.ahf import AHFCatalogue

    return AHFCatalogue(snapshot, filename=str(path), halo_numbers="file-order", write_fpos=False)
