"""The HDF5 snapshots of Gadget, Arepo, GIZMO and SWIFT."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from halofly.inputs import MASS_UNIT_G, MEGAPARSEC_CM, VELOCITY_UNIT_CM_PER_S
from halofly.io.snapshots.layout import (
    Column,
    ConstantColumn,
    Hdf5Column,
    Layout,
    Run,
    cosmology,
    peculiar_velocity,
    positive,
    readable_type,
    reading,
    scalar,
    unreadable,
)
from halofly.io.snapshots.pieces import all_pieces

_DATASETS = {
    "position": ("Coordinates", "IntegerCoordinates"),
    "velocity": ("Velocities", "Velocity"),
    "id": ("ParticleIDs",),
    "mass": ("Masses", "DynamicalMasses", "Mass"),
}
_TYPES = 6


def recognises(file: h5py.File) -> bool:
    return "Header" in file and "NumPart_ThisFile" in file["Header"].attrs


def check_stored(path: Path, dataset: h5py.Dataset) -> None:
    """HDF5 reads what was never written, or is in a missing file, as zeros."""
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        if source.file_name != "." and not (path.parent / source.file_name).is_file():
            raise unreadable(path, f"its piece {source.file_name} is missing; restore it")
    unwritten = dataset.id.get_space_status() != h5py.h5d.SPACE_STATUS_ALLOCATED
    if dataset.chunks:
        chunks = np.prod(np.ceil(np.divide(dataset.shape, dataset.chunks)))
        unwritten = dataset.id.get_num_chunks() < chunks
    if unwritten and not dataset.is_virtual:
        raise unreadable(path, f"{dataset.name} was never written in full; copy the file again")


def attribute(file: h5py.File, *names: str) -> Any:
    """The first of the names that any group of metadata has."""
    groups = [file[name] for name in ("Header", "Parameters", "Units", "Cosmology") if name in file]
    holders = [*groups, file]
    return next((one.attrs[name] for name in names for one in holders if name in one.attrs), None)


def _dialect(file: h5py.File) -> str:
    header = file["Header"].attrs
    if "SWIFT" in str(header.get("Code", "")):
        return "SWIFT"
    if "GIZMO_version" in header or "PartType0/ParticleIDGenerationNumber" in file:
        return "GIZMO"
    is_arepo = "Config" in file and "VORONOI" in file["Config"].attrs
    if is_arepo or any(name.startswith("GFM_") for name in file.get("PartType0", ())):
        return "Arepo"
    return "Gadget-4 HDF5" if "Git_commit" in header else "Gadget HDF5"


def _run(path: Path, file: h5py.File, kind: int, count: int) -> Run | None:
    """None for tracers, which have no place or mass."""
    group = file.get(f"PartType{kind}", {})
    if "TracerID" in group:
        return None
    table = np.ravel(file["Header"].attrs.get("MassTable", ()))
    columns: dict[str, Column] = {}
    for column, names in _DATASETS.items():
        name = next((name for name in names if name in group), None)
        if name is None:
            continue
        dataset, shape = group[name], (count, 3) if column in ("position", "velocity") else (count,)
        dtype = readable_type(dataset)
        if dataset.shape != shape or dtype.kind not in ("iu" if column == "id" else "fu"):
            problem = f"{dataset.name} has shape {dataset.shape} and type {dtype}"
            raise unreadable(path, f"{problem}, but the header counts {count} particles")
        check_stored(path, dataset)
        columns[column] = Hdf5Column(path, dataset.name)
    if "mass" not in columns and kind < len(table) and table[kind] > 0:
        columns["mass"] = ConstantColumn(float(table[kind]))
    for column in {"position", "mass"} - columns.keys():
        missing = f"PartType{kind}/{_DATASETS[column][0]}"
        raise unreadable(path, f"{missing} is missing, though the header counts {count} particles")
    return Run(kind, count, columns)


def stated_values(path: Path, file: h5py.File) -> dict[str, float | None]:
    box = attribute(file, "BoxSize")
    if box is not None and np.ptp(np.ravel(box)) > 0:
        raise unreadable(path, f"its box is {np.ravel(box)}, and halofly needs a cube")
    if scalar(attribute(file, "ComovingIntegrationOn", "Cosmological run")) == 0:
        raise unreadable(path, "it is not from a cosmological run, which halofly needs")
    time = positive(attribute(file, "Scale-factor", "Time"))
    if time is None and (redshift := scalar(attribute(file, "Redshift"))) is not None:
        time = 1 / (1 + redshift)
    return {"box_size": positive(box), "scale_factor": time} | cosmology(
        attribute(file, "Omega0", "Omega_Matter", "Omega_m"),
        attribute(file, "OmegaLambda", "Omega_Lambda", "Omega_lambda"),
        attribute(file, "HubbleParam", "h"),
    )


def read_units(file: h5py.File, layout: Layout) -> None:
    def units(*names: str) -> list[float | None]:
        return [positive(attribute(file, name)) for name in names]

    if layout.dialect == "SWIFT":
        names = ("length in cgs (U_L)", "mass in cgs (U_M)", "time in cgs (U_t)")
        length, mass, time = units(*(f"Unit {name}" for name in names))
        velocity = length / time if length and time else None
        layout.units_have_h, layout.to_peculiar = False, peculiar_velocity
    elif "UnitLength_In_CGS" in file.get("Header", file).attrs:
        length, mass, velocity = units(
            "UnitLength_In_CGS", "UnitMass_In_CGS", "UnitVelocity_In_CGS"
        )
        layout.units_have_h = False  # GIZMO has divided these by h.
    else:
        length, mass, velocity = units(
            "UnitLength_in_cm", "UnitMass_in_g", "UnitVelocity_in_cm_per_s"
        )
    layout.length_unit = length and length / MEGAPARSEC_CM
    layout.mass_unit = mass and mass / MASS_UNIT_G
    layout.velocity_unit = velocity and velocity / VELOCITY_UNIT_CM_PER_S


def read_layout(path: Path) -> Layout:
    with h5py.File(path) as file:
        header = dict(file["Header"].attrs)
        layout = Layout(path, _dialect(file), stated_values(path, file))
        read_units(file, layout)
    whole = scalar(header.get("Virtual")) == 1
    paths = all_pieces(path, 1 if whole else int(scalar(header.get("NumFilesPerSnapshot")) or 1))
    layout.pieces = len(paths)
    counted = [0] * len(header["NumPart_ThisFile"])
    left_out = set()
    for piece in paths:
        with reading(piece), h5py.File(piece) as file:
            if stated_values(piece, file)["scale_factor"] != layout.values["scale_factor"]:
                raise unreadable(piece, f"it is from another time than {path.name}")
            for kind, count in enumerate(file["Header"].attrs["NumPart_ThisFile"].tolist()):
                counted[kind] += count
                run = _run(piece, file, kind, count) if count and kind < _TYPES else None
                if run:
                    layout.runs.append(run)
                elif count:
                    left_out.add(kind)
    layout.notes += [f"left out type {kind}, which is tracers or neutrinos" for kind in left_out]
    lows = np.ravel(header.get("NumPart_Total", counted)).tolist()
    highs = np.ravel(header.get("NumPart_Total_HighWord", [0] * len(lows))).tolist()
    for kind, (count, low, high) in enumerate(zip(counted, lows, highs, strict=False)):
        # Low words may be signed, and some files give the full count beside its high word.
        total = low if low >= 2**32 else low % 2**32 + (high << 32)
        if count != total:
            problem = f"it holds {count} particles of type {kind}, not {total} as its header says"
            raise unreadable(path, f"{problem}; a piece is wrong or missing")
    return layout
