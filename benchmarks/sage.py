"""Runs the semi-analytic model SAGE (Croton et al. 2016) on both exports of a followed run's trees,
and plots its stellar mass function at the last time.
"""

import argparse
import subprocess
from pathlib import Path
from typing import Any

import h5py
import halofly
import numpy as np
from halofly.io.renewal import Request, export_folder
from matplotlib.figure import Figure
from numpy.typing import NDArray

# SAGE's name for each format, and for our file.
TREES = {
    "gadget4-trees": ("gadget4_hdf5", "trees"),
    "trees": ("consistent_trees_ascii", "tree_0_0_0.dat"),
}
EDGES = np.arange(8, 12.3, 0.3)  # log10 of Msun.


def observed(log_mass: NDArray[Any]) -> NDArray[Any]:
    """The double Schechter function of Baldry et al. (2012), for each dex and Mpc^3."""
    x = 10 ** (log_mass - 10.66)
    return np.asarray(np.log(10) * np.exp(-x) * (3.96e-3 * x**0.65 + 0.79e-3 * x**-0.47))


def run_sage(binary: Path, template: Path, run: Path, work: Path, form: str) -> dict[str, Any]:
    """The columns of its galaxies at the last time. The physics is that of `template`."""
    export_folder(run, Request([form], phantoms=True, overwrite=True), work)
    if form == "gadget4-trees":  # SAGE numbers even a single file.
        (work / "trees.hdf5").replace(work / "trees.0.hdf5")
    headers = [one.header for one in halofly.load_trees(run, columns=[], tracks=[]).catalogues]
    np.savetxt(work / "times.txt", [header["Time"] for header in headers], "%.8f")
    last, header = len(headers) - 1, headers[-1]
    own = {
        "FileNameGalaxies": "model",
        "OutputDir": work,
        "OutputFormat": "sage_hdf5",
        "FirstFile": 0,
        "LastFile": 0,
        "NumSimulationTreeFiles": 1,
        "TreeType": TREES[form][0],
        "TreeName": TREES[form][1],
        "SimulationDir": work,
        "FileWithSnapList": work / "times.txt",
        "LastSnapShotNr": last,
        "Omega": header["Omega0"],
        "OmegaLambda": header["OmegaLambda"],
        "Hubble_h": header["HubbleParam"],
        "PartMass": header["ParticleMass"],
        "BoxSize": header["BoxSize"],
        "NumOutputs": 1,
        "->": last,
    }
    lines = template.read_text().splitlines()
    kept = [line for line in lines if next(iter(line.split()), "") not in own]
    settings = work / "sage.par"
    # Ours come first, since SAGE takes its outputs from the first arrow, even in a comment.
    settings.write_text("\n".join([*(f"{key} {value}" for key, value in own.items()), *kept, ""]))
    with (work / "log").open("w") as log:
        subprocess.run([binary, settings], stdout=log, stderr=subprocess.STDOUT, check=True)
    with h5py.File(work / "model_0.hdf5") as file:
        return {name: column[:] for name, column in file[f"Snap_{last}"].items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("run", type=Path, help="the output folder of a followed run, numbered from 0")
    add("work", type=Path, help="a folder for the trees, SAGE's files and the picture")
    add("--sage", type=Path, required=True, help="a ready SAGE that reads HDF5")
    add("--parameters", type=Path, required=True, help="one of its parameter files")
    given = parser.parse_args()
    header = halofly.load(given.run).header
    hubble, middles = header["HubbleParam"], (EDGES[1:] + EDGES[:-1]) / 2
    per_galaxy = 1 / (np.diff(EDGES) * (header["BoxSize"] / hubble) ** 3)
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(middles, observed(middles), color="0.5", label="Baldry et al. (2012)")
    for form, marker in zip(TREES, "os", strict=True):
        work = (given.work / form).resolve()
        galaxies = run_sage(given.sage.resolve(), given.parameters, given.run, work, form)
        mass = 1e10 * galaxies["StellarMass"].astype(float) / hubble
        counts, _ = np.histogram(mass, 10**EDGES)
        print(
            f"{form}: {len(mass)} galaxies, of which {np.sum(galaxies['Type'] > 0)} are satellites "
            f"and {np.sum(mass > 1e10)} have over 1e10 Msun; {mass.sum():.3g} Msun of stars"
        )
        value, error = (np.where(counts, one * per_galaxy, np.nan) for one in (counts, counts**0.5))
        axes.errorbar(middles, value, error, fmt=marker, mfc="none", label=f"SAGE on {form}")
    axes.set(yscale="log", ylim=(1e-5, 0.1), xlabel=r"$\log_{10} M_\star / M_\odot$")
    axes.set(ylabel="Galaxies per dex and Mpc$^3$")
    axes.legend(frameon=False)
    figure.savefig(given.work / "stellar-mass-function.png", dpi=110)


if __name__ == "__main__":
    main()
