"""Catalogues in the formats of other finders, for the tools that read those."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np

from halofly.catalogue import Catalogue
from halofly.errors import HaloflyError
from halofly.io.atomic import written_whole
from halofly.io.text_lists import provenance, rockstar_columns, write_rows
from halofly.io.trees import TREE_FILE, write_trees

if TYPE_CHECKING:
    from pynbody.halo.ahf import AHFCatalogue
    from pynbody.snapshot import SimSnap

Writer = Callable[[TextIO], object]
Files = Iterator[tuple[str, Writer]]


def _csv(catalogue: Catalogue, _: Catalogue | None) -> Files:
    """Numbers alone, so that no spreadsheet meets text from a user. The rest is in a side file."""
    number = f"{catalogue.header['Number']:03d}"

    def rows_of(table: str) -> Writer:
        def write(file: TextIO) -> None:
            columns = catalogue.flat_columns(table)
            file.write(",".join(columns) + "\n")
            write_rows(file, list(columns.values()), ",")

        return write

    units = "".join(f"#{name}: {unit}\n" for name, unit in catalogue.units.items() if unit)
    yield f"haloes_{number}.csv", rows_of("Group")
    if catalogue.has_subhaloes:
        yield f"{catalogue.method}_{number}.csv", rows_of("Subhalo")
    yield f"haloes_{number}.txt", lambda file: file.write(provenance(catalogue) + units)


def _rockstar(catalogue: Catalogue, following: Catalogue | None) -> Files:
    header = catalogue.header
    descendant = np.full(catalogue.total_rows, -1)
    if following and following.header["PreviousNumber"] == header["Number"]:
        links = following["LinkCatalogue"] == header["Number"]
        descendant[following["LinkRow"][links]] = following["LinkDescendant"][links]
    columns = {"ID": np.arange(catalogue.total_rows), "DescID": descendant}
    columns |= rockstar_columns(catalogue)

    def listing(file: TextIO) -> None:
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
            f"{provenance(catalogue)}"
        )
        write_rows(file, list(columns.values()))

    yield f"out_{header['Number']}.list", listing


def ahf_stem(catalogue: Catalogue) -> str:
    redshift = max(catalogue.header["Redshift"], 0)
    return f"haloes_{catalogue.header['Number']:03d}.z{redshift:.3f}.AHF_"


def _ahf(catalogue: Catalogue, _: Catalogue | None) -> Files:
    if "ID" not in catalogue:
        raise HaloflyError(
            f"{catalogue.path} lists no members, which AHF's format needs; "
            "find the haloes from particles that have IDs, with MemberIds set"
        )
    listed, zeros = rockstar_columns(catalogue), np.zeros(catalogue.total_rows, int)
    columns = {
        "ID": np.arange(catalogue.total_rows),
        "hostHalo": zeros - 1,
        "numSubStruct": zeros,
        "Mhalo": listed["Mvir"],
        "npart": listed["Np"],
        **{f"{axis}c": 1e3 * listed[axis] for axis in "XYZ"},
        **{f"V{axis}c": listed[f"V{axis}"] for axis in "XYZ"},
        "Rhalo": listed["Rvir"],
        "Rmax": 1e3 * catalogue["GroupVmaxRad"],
        "Vmax": listed["Vmax"],
        "sigV": listed["Vrms"],
        "lambda": listed["Spin"],
        "cNFW": catalogue["GroupConcentration"],
    }

    def haloes(file: TextIO) -> None:
        file.write("#" + "\t".join(f"{name}({n})" for n, name in enumerate(columns, 1)) + "\n")
        write_rows(file, list(columns.values()), "\t")

    def particles(file: TextIO) -> None:
        file.write(f"{catalogue.total_rows}\n")
        end = 0
        for row, length in enumerate(catalogue["GroupLen"].tolist()):
            file.write(f"{length} {row}\n")
            end += length
            write_rows(file, [catalogue[name][end - length : end] for name in ("ID", "Type")], "\t")

    stem = ahf_stem(catalogue)
    yield f"{stem}halos", haloes
    yield f"{stem}particles", particles
    yield f"{stem}substructure", lambda _: None
    yield f"{stem}parameter", lambda file: file.write(provenance(catalogue))


_FORMATS = {"rockstar": _rockstar, "ahf": _ahf, "csv": _csv}
FORMATS = (*_FORMATS, "trees")


def planned_files(catalogues: Sequence[Catalogue], formats: Sequence[str]) -> dict[str, Writer]:
    files: dict[str, Writer] = {}
    for name in formats:
        if name not in FORMATS:
            raise HaloflyError(f"unknown format {name!r}; use {', '.join(FORMATS)}")
        if name == "trees":
            files[TREE_FILE] = lambda file: write_trees(catalogues, file)
            continue
        for pair in zip(catalogues, [*catalogues[1:], None], strict=True):
            files.update(_FORMATS[name](*pair))
    if "rockstar" in formats:
        times = [f"{one.header['Number']} {one.header['Time']:.9g}\n" for one in catalogues]
        files["scales.txt"] = lambda file: file.writelines(times)
    return files


def write_files(files: dict[str, Writer], folder: str | os.PathLike[str]) -> list[Path]:
    for name, write in files.items():
        path = Path(folder, name)
        with written_whole(path) as partial, partial.open("w", encoding="utf-8") as file:
            write(file)
        if name.endswith(".AHF_particles"):
            # pynbody's index of the file that we have just replaced.
            path.with_suffix(".AHF_fpos").unlink(missing_ok=True)
    return [Path(folder, name) for name in files]


def pynbody_haloes(snapshot: "SimSnap", catalogue: Catalogue) -> "AHFCatalogue":
    """A pynbody halo catalogue with the right members, numbered by our rows.

    Parameters
    ----------
    snapshot
        From ``pynbody.load``.
    catalogue
        From `load`, made with ``--format ahf``.
    """
    from pynbody.halo.ahf import AHFCatalogue

    path = catalogue.path and catalogue.path.parents[1] / f"{ahf_stem(catalogue)}halos"
    if not path or not path.exists():
        raise HaloflyError("the catalogue has no AHF files; run halofly find with --format ahf")
    return AHFCatalogue(snapshot, filename=str(path), halo_numbers="file-order", write_fpos=False)
