"""The HDF5 snapshots of Gadget, Arepo, GIZMO and SWIFT."""

import dataclasses
from collections import ChainMap
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from halofly.inputs import GAS, STARS
from halofly.io.snapshots import gadget_parameters, swift_parameters
from halofly.io.snapshots.hdf5_fields import check_stored, fields_in
from halofly.io.snapshots.layout import (
    Column,
    ConstantColumn,
    Hdf5Column,
    Layout,
    Run,
    readable_type,
    reading,
    scalar,
    unreadable,
)
from halofly.io.snapshots.pieces import all_pieces
from halofly.io.snapshots.species import BLACK_HOLES, TrueTypes, wind_is_gas

_DATASETS = {
    "position": ("Coordinates", "IntCoordinates", "IntegerCoordinates"),
    "velocity": ("Velocities", "Velocity"),
    "id": ("ParticleIDs",),
    "mass": ("Masses", "DynamicalMasses", "Mass"),
}
_DATASETS_OF_TYPE: dict[int, dict[str, tuple[str, ...]]] = {
    GAS: {"thermal_energy": ("InternalEnergy", "InternalEnergies")},
    STARS: {"true_type": ("GFM_StellarFormationTime",)},
}
_METADATA = ("Header", "Parameters", "Units", "Cosmology", "RuntimePars")
# The finder knows six types, and further ones join the last that holds dark matter.
_TYPES, _OTHER_MATTER = 6, 3


def recognises(file: h5py.File) -> bool:
    return "Header" in file and "NumPart_ThisFile" in file["Header"].attrs


def attributes_of(file: h5py.File) -> ChainMap[str, Any]:
    return ChainMap(*(file[name].attrs for name in _METADATA if name in file), file.attrs)


def _dialect(file: h5py.File) -> str:
    attributes = attributes_of(file)
    if "SWIFT" in str(attributes.get("Code", "")) or swift_parameters.LENGTH_UNIT in attributes:
        return "SWIFT"
    if "GIZMO_version" in attributes or "PartType0/ParticleIDGenerationNumber" in file:
        return "GIZMO"
    if (
        ("Config" in file and "VORONOI" in file["Config"].attrs)
        or "SofteningTypeOfPartType1" in attributes
        or any(name.startswith("GFM_") for name in file.get("PartType0", ()))
    ):
        return "Arepo"
    return "Gadget-4 HDF5" if "Git_commit" in attributes else "Gadget HDF5"


def described_run(path: Path, file: h5py.File) -> Layout:
    """What a snapshot, a mesh or a catalogue says of its run, as a layout without particles."""
    layout, attributes = Layout(path, _dialect(file), {}), attributes_of(file)
    if layout.dialect == "SWIFT":
        swift_parameters.read_parameters(layout, attributes, file)
        return layout
    if "Parameters" not in file and (used := gadget_parameters.used_values(path, attributes)):
        attributes.maps.append(used)
        layout.notes.append("read the run's parameters-usedvalues")
    options = file["Config"].attrs if "Config" in file else {}
    gadget_parameters.read_parameters(layout, attributes, options)
    return layout


def _run(path: Path, file: h5py.File, kind: int, count: int) -> Run | None:
    """None for tracers, which have no place or mass."""
    group = file.get(f"PartType{kind}", {})
    if "TracerID" in group or ("ParentID" in group and "Coordinates" not in group):
        return None
    table = np.ravel(file["Header"].attrs.get("MassTable", ()))
    columns: dict[str, Column] = {}
    for column, names in (_DATASETS | _DATASETS_OF_TYPE.get(kind, {})).items():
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
    if "true_type" in columns:
        columns["true_type"] = TrueTypes(columns["true_type"], wind_is_gas)
    if "mass" not in columns and kind < len(table) and table[kind] > 0:
        columns["mass"] = ConstantColumn(float(table[kind]))
    for column in {"position", "mass"} - columns.keys():
        missing = f"PartType{kind}/{_DATASETS[column][0]}"
        raise unreadable(path, f"{missing} is missing, though the header counts {count} particles")
    return Run(kind, count, columns, fields_in(path, group, count))


def _add_run(layout: Layout, path: Path, file: h5py.File, kind: int, count: int) -> None:
    """Under the type by which the finder knows such particles."""
    is_swift = layout.dialect == "SWIFT"
    if is_swift and kind == swift_parameters.NEUTRINOS:
        layout.notes.append(f"left out type {kind}, which is neutrinos")
    elif not (run := _run(path, file, kind, count)):
        layout.notes.append(f"left out type {kind}, which is tracers")
    elif is_swift and kind == swift_parameters.SINKS:
        # Like black holes, they are baryons that are neither gas nor stars. Type 3 would be dark.
        layout.runs.append(dataclasses.replace(run, type=BLACK_HOLES))
        layout.notes.append(f"counted type {kind}, which is sinks, with the black holes as type 5")
    elif kind >= _TYPES:
        layout.runs.append(dataclasses.replace(run, type=_OTHER_MATTER))
        layout.notes.append(f"counted type {kind} as type {_OTHER_MATTER}")
    else:
        layout.runs.append(run)


def _check_totals(layout: Layout, header: dict[str, Any], counted: list[int]) -> None:
    lows = np.ravel(header.get("NumPart_Total", counted)).tolist()
    highs = np.ravel(header.get("NumPart_Total_HighWord", [0] * len(lows))).tolist()
    for kind, (count, low, high) in enumerate(zip(counted, lows, highs, strict=False)):
        # Low words may be signed, and some files give the full count beside its high word.
        total = low if low >= 2**32 else low % 2**32 + (high << 32)
        if layout.dialect == "SWIFT" and count == 0 < total:
            # SWIFT's totals are those of the run, also for a type whose output is switched off.
            swift_parameters.judge_incomplete(layout, kind, "leaves out", "Snapshots:select_output")
        elif count != total:
            problem = f"it holds {count} particles of type {kind}, not {total} as its header says"
            raise unreadable(layout.path, f"{problem}; a piece is wrong or missing")


def _settle_thermal_energy(layout: Layout, header: dict[str, Any]) -> None:
    gas = [run for run in layout.runs if "thermal_energy" in run.columns]
    if gas and np.any(header.get("Flag_Entropy_ICs", 0)):
        layout.notes.append("the header says that the gas's energies are entropies")
        for run in gas:
            del run.columns["thermal_energy"]
    elif gas and isinstance(column := gas[0].columns["thermal_energy"], Hdf5Column):
        with h5py.File(column.path) as file:
            stated = dict(file[column.name].attrs)
        # SWIFT's are comoving, and their exponent depends on the adiabatic index.
        usual = -2 if column.name.endswith("InternalEnergies") else 0
        if not scalar(stated.get("Value stored as physical")):
            layout.energy_exponent = scalar(stated.get("a-scale exponent", usual)) or 0


def _refuse_other_outputs(path: Path, header: dict[str, Any]) -> None:
    if "PKDGRAV version" in header:
        raise unreadable(path, "PKDGRAV3's HDF5 is not read; write Tipsy files, with bHDF5 off")
    if "Origin" in header and "Time" not in header:
        raise unreadable(path, "it is a light cone; name a snapshot")
    if "prevmostboundonly" in path.name:
        raise unreadable(path, "it holds only subhaloes' most bound particles; name a snapshot")


def read_layout(path: Path) -> Layout:
    with h5py.File(path) as file:
        header = dict(file["Header"].attrs)
        _refuse_other_outputs(path, header)
        layout = described_run(path, file)
        time = gadget_parameters.scale_factor_of(attributes_of(file))
    whole = scalar(header.get("Virtual")) == 1
    paths = all_pieces(path, 1 if whole else int(scalar(header.get("NumFilesPerSnapshot")) or 1))
    layout.pieces = len(paths)
    counted = [0] * len(header["NumPart_ThisFile"])
    for piece in paths:
        with reading(piece), h5py.File(piece) as file:
            if gadget_parameters.scale_factor_of(attributes_of(file)) != time:
                raise unreadable(piece, f"it is from another time than {path.name}")
            for kind, count in enumerate(file["Header"].attrs["NumPart_ThisFile"].tolist()):
                counted[kind] += count
                if count:
                    _add_run(layout, piece, file, kind, count)
    _settle_thermal_energy(layout, header)
    _check_totals(layout, header, counted)
    return layout
