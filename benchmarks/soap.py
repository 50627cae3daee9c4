"""Compares the set `baryons` with SOAP's columns on one SWIFT snapshot, about the same centres.

SOAP is given halofly's haloes, and then its subhaloes, in the layout of HBT-HERONS.
"""

import argparse
import json
import subprocess
from pathlib import Path

import h5py
import halofly
import numpy as np

# Our column, SOAP's, and the power of h that takes its physical Mpc and 1e10 Msun to ours.
COLUMNS = {
    **{
        f"Group{name}_Crit{density}": (f"SO/{density}_crit/{name}", 1)
        for name in ("GasMass", "HotGasMass", "StellarMass", "DarkMatterMass")
        for density in (200, 500)
    },
    "GroupGasTemperature_Crit500": ("SO/500_crit/GasTemperatureWithoutCoolGas", 0),
    "GroupGasTemperatureNoCore_Crit500": (
        "SO/500_crit/GasTemperatureWithoutCoolGasCoreExcision",
        0,
    ),
    "GroupSpectroscopicTemperature_Crit500": ("SO/500_crit/SpectroscopicLikeTemperature", 0),
    **{
        f"{table}{ours}_50kpc": (f"{sphere}Sphere/50kpc/{theirs}", power)
        for table, sphere in (("Group", "Inclusive"), ("Subhalo", "Exclusive"))
        for ours, theirs, power in (
            ("GasMass", "GasMass", 1),
            ("StellarMass", "StellarMass", 1),
            ("SFR", "StarFormationRate", 0),
        )
    },
    "SubhaloSFR": ("BoundSubhalo/StarFormationRate", 0),
    "SubhaloStellarHalfmassRad": ("BoundSubhalo/HalfMassRadiusStars", 1),
    "SubhaloKappaCorot": ("BoundSubhalo/KappaCorotStars", 0),
    "SubhaloStellarAge": ("BoundSubhalo/MassWeightedMeanStellarAge", 0),
    "SubhaloStellarMetallicity": ("BoundSubhalo/StellarMassFractionInMetals", 0),
}
GRAMS, CM, YEAR = 1.98841e33, 3.08567758e24, 3.15576e7
CGS_OF_OURS = {"1e10 Msun/h": 1e10 * GRAMS, "Mpc/h": CM, "Msun/yr": GRAMS / YEAR, "Gyr": 1e9 * YEAR}
TO_CGS = "Conversion factor to CGS (not including cosmological corrections)"
UNUSED = (
    "Rank", "HostHaloId", "Depth", "NestedParentTrackId", "DescendantTrackId", "SnapshotOfBirth",
    "SnapshotOfLastMaxMass", "SnapshotOfLastMaxVmax", "SnapshotOfLastIsolation",
)  # fmt: skip


def write_objects(found: halofly.Catalogue, table: str, path: Path) -> None:
    count = len(found[f"{table}Len"])
    hosts = np.arange(count) if table == "Group" else found["SubhaloGroupNr"]
    columns = {
        "Nbound": found[f"{table}Len"],
        "ComovingMostBoundPosition": found[f"{table}Pos"],
        "REncloseComoving": 2 * found["Group_R_Mean200"][hosts],
        "TrackId": np.arange(count),
        "LastMaxMass": found[f"{table}Mass"],
        "LastMaxVmaxPhysical": found[f"{table}Vmax"],
    } | dict.fromkeys(UNUSED, np.zeros(count, int))
    with h5py.File(path, "w") as file:
        for name, values in columns.items():
            file[f"Subhalos/{name}"] = values
        file["Particles/ParticleIDs"] = found["ID" if table == "Group" else "SubhaloMemberID"]
        for name, value in (("LengthInMpch", 1.0), ("MassInMsunh", 1e10), ("VelInKmS", 1.0)):
            file[f"Units/{name}"] = [value]


def parameters(snapshot: Path, work: Path) -> dict[str, object]:
    def wanted(start: str, *more: str) -> dict[str, bool]:
        own = [path.rpartition("/")[2] for path, _ in COLUMNS.values() if path.startswith(start)]
        return dict.fromkeys([*own, *more], True)

    counts = [f"NumberOf{kind}Particles" for kind in ("Gas", "DarkMatter", "Star", "BlackHole")]
    spheres = {
        f"{name}_50_kpc": {"inclusive": name == "inclusive", "radius_in_kpc": 50.0}
        for name in ("inclusive", "exclusive")
    }
    overdensities = {f"{at}_crit": {"type": "crit", "value": float(at)} for at in (200, 500)}
    overdensities["500_crit"]["core_excision_fraction"] = 0.15
    every = {"limit": 0, "properties": [f"BoundSubhalo/{counts[1]}"]}
    return {
        "Parameters": {},
        "Snapshots": {"filename": str(snapshot)},
        "HaloFinder": {"type": "HBTplus", "filename": str(work / "objects.hdf5")},
        "GroupMembership": {"filename": str(work / "members.hdf5")},
        "HaloProperties": {"filename": str(work / "soap.hdf5"), "chunk_dir": str(work / "chunks")},
        "ApertureProperties": {"properties": wanted("Exclusive"), "variations": spheres},
        "ProjectedApertureProperties": {"properties": {}, "variations": {}},
        "SOProperties": {"properties": wanted("SO"), "variations": overdensities},
        "SubhaloProperties": {"properties": wanted("Bound", *counts, "TotalMass", "EncloseRadius")},
        "filters": dict.fromkeys(("general", "baryon", "dm", "gas", "star"), every),
        "calculations": {"calculate_missing_properties": False, "min_read_radius_cmpc": 5},
    }


def compare(found: halofly.Catalogue, table: str, path: Path) -> None:
    print("Column: objects, and the median and the greatest of the relative differences")
    with h5py.File(path) as file:
        rows = file["InputHalos/HaloCatalogueIndex"][:]
        for name, (place, power) in COLUMNS.items():
            if not name.startswith(table):
                continue
            scale = file[place].attrs[TO_CGS][0] / CGS_OF_OURS.get(found.units[name], 1)
            theirs = file[place][:].astype("f8") * scale * found.header["HubbleParam"] ** power
            ours = found[name][rows]
            held = (theirs > 0) & np.isfinite(ours)
            offsets = abs(ours[held] / theirs[held] - 1)
            if held.any():
                print(f"{name}: {held.sum()}, {np.median(offsets):.2g}, {offsets.max():.2g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snapshot", type=Path, help="SWIFT's, with gas and stars")
    parser.add_argument("work", type=Path, help="a folder for SOAP's files")
    parser.add_argument("--python", required=True, help="that of an environment in which SOAP runs")
    arguments = parser.parse_args()
    snapshot = arguments.snapshot.resolve()
    found = halofly.find(snapshot, properties="baryons", follow=True, member_ids=True)
    for table in ("Group", "Subhalo"):
        work = arguments.work.resolve() / table
        work.mkdir(parents=True, exist_ok=True)
        write_objects(found, table, work / "objects.hdf5")
        (work / "soap.yml").write_text(json.dumps(parameters(snapshot, work)))
        with (work / "log").open("w") as log:
            for program in ("group_membership", "compute_halo_properties"):
                command = [arguments.python, "-m", f"SOAP.{program}", work / "soap.yml"]
                flags = ["--sim-name=run", "--snap-nr=0"]
                subprocess.run([*command, *flags], stdout=log, stderr=log, check=True)
        compare(found, table, work / "soap.hdf5")


if __name__ == "__main__":
    main()
