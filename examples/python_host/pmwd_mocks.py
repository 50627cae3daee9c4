"""Makes many cheap boxes with pmwd (Li et al. 2024), a PM code in JAX, and galaxies in each.

It draws their mass function beside that of Tinker et al. (2008), and the clustering of the galaxies
in redshift space, which halotools (Hearin et al. 2017) puts into the haloes.
"""

import argparse
from pathlib import Path
from typing import Any

import halofly
import numpy as np
import pmwd
from halofly.reports.theory import Theory
from halotools.empirical_models import PrebuiltHodModelFactory
from halotools.mock_observables import return_xyz_formatted_array, s_mu_tpcf, tpcf_multipole
from halotools.sim_manager import UserSuppliedHaloCatalog
from matplotlib.figure import Figure
from numpy.typing import NDArray

OMEGA_MATTER, OMEGA_BARYON, HUBBLE, SIGMA8, SPECTRAL_INDEX = 0.31, 0.049, 0.68, 0.81, 0.965
START = 0.05
SEPARATIONS, COSINES = np.geomspace(1, 40, 10), np.linspace(0, 1, 21)


def simulate(side: int, box_size: float, steps: int, seeds: range) -> list[halofly.Catalogue]:
    setup = pmwd.Configuration(
        box_size / side, (side,) * 3, mesh_shape=2, a_start=START, a_nbody_maxstep=1 / steps
    )
    cosmology = pmwd.Cosmology.from_sigma8(
        setup, SIGMA8, n_s=SPECTRAL_INDEX, Omega_m=OMEGA_MATTER, Omega_b=OMEGA_BARYON, h=HUBBLE
    )
    cosmology = pmwd.boltzmann(cosmology, setup)
    simulation = halofly.Simulation(box_size, side**3, OMEGA_MATTER, 1 - OMEGA_MATTER, HUBBLE)
    catalogues = []
    for seed in seeds:
        modes = pmwd.linear_modes(pmwd.white_noise(seed, setup), cosmology, setup)
        particles, _ = pmwd.nbody(*pmwd.lpt(modes, cosmology, setup), cosmology, setup)
        # JAX's arrays go in as they are. pmwd's velocity is a^2 dx/dt in units of H0.
        given = halofly.Particles(particles.pos(), particles.vel, velocity_scale=100)
        # A finder links each step to the last, so every box gets its own.
        with halofly.Finder(simulation, gravity="pm", mesh_only=True) as finder:
            catalogues.append(finder.step(1.0, particles=given))
        print(f"Box {seed} has {catalogues[-1].total_rows} haloes")
    return catalogues


def mass_function(catalogues: list[halofly.Catalogue]) -> tuple[NDArray[Any], ...]:
    """Masses in Msun/h, and the number of haloes above each in all boxes: ours, then Tinker's."""
    header = catalogues[0].header
    masses = np.concatenate([1e10 * one["GroupMass"] for one in catalogues])
    grid = np.geomspace(1e10 * header["CompleteMass"], 1e16, 201)
    theory = Theory(SIGMA8, SPECTRAL_INDEX, OMEGA_BARYON).mass_function(
        halofly.Cosmology.of_header(header), 1, np.sqrt(grid[1:] * grid[:-1])
    )
    volume = len(catalogues) * header["BoxSize"] ** 3
    expected = np.cumsum((volume * theory * np.diff(np.log10(grid)))[::-1])[::-1]
    return grid[:-1], (masses >= grid[:-1, None]).sum(1), expected


def galaxies_in(haloes: halofly.Catalogue, seed: int) -> NDArray[Any]:
    """By the model of Zheng et al. (2007), in redshift space for a line of sight along z."""
    header, rows = haloes.header, np.arange(haloes.total_rows)
    columns = {f"halo_{axis}": haloes["GroupPos"][:, n] for n, axis in enumerate("xyz")}
    columns |= {f"halo_v{axis}": haloes["GroupVel"][:, n] for n, axis in enumerate("xyz")}
    table = UserSuppliedHaloCatalog(
        redshift=0,
        Lbox=header["BoxSize"],
        particle_mass=1e10 * header["ParticleMass"],
        halo_id=rows,
        halo_hostid=rows,
        halo_upid=np.full_like(rows, -1),
        halo_m200m=1e10 * haloes["GroupMass"],
        halo_r200m=haloes["Group_R_Mean200"],
        # Every model asks for these two, although this one does not use them.
        halo_mvir=1e10 * haloes["GroupMass"],
        halo_rvir=haloes["Group_R_Mean200"],
        halo_nfw_conc=haloes["GroupConcentration"],
        **columns,
    )
    model = PrebuiltHodModelFactory(
        "zheng07", threshold=-21.5, redshift=0, prim_haloprop_key="halo_m200m", mdef="200m"
    )
    model.populate_mock(table, seed=seed, Num_ptcl_requirement=0, halo_mass_column_key="halo_m200m")
    found = model.mock.galaxy_table
    return np.asarray(
        return_xyz_formatted_array(
            *(found[axis] for axis in "xyz"),
            period=header["BoxSize"],
            velocity=found["vz"],
            velocity_distortion_dimension="z",
        )
    )


def multipoles(catalogues: list[halofly.Catalogue]) -> NDArray[Any]:
    """The galaxies' monopole and quadrupole, as the mean over the boxes."""
    side, of_boxes = catalogues[0].header["BoxSize"], []
    for seed, haloes in enumerate(catalogues):
        wedges = s_mu_tpcf(galaxies_in(haloes, seed), SEPARATIONS, COSINES, period=side)
        of_boxes.append([tpcf_multipole(wedges, COSINES, order) for order in (0, 2)])
    return np.asarray(np.mean(of_boxes, 0))


def draw(catalogues: list[halofly.Catalogue], path: Path) -> None:
    figure = Figure((10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    masses, ours, expected = mass_function(catalogues)
    left.loglog(masses, ours, label=f"halofly, in {len(catalogues)} PM runs")
    left.loglog(masses, expected, "k--", label="Tinker et al. 2008")
    left.set(xlabel="M200m [Msun/h]", ylabel="haloes above that mass", ylim=(3, None))
    left.set_xlim(masses[0], masses[ours >= 3][-1])
    middles = np.sqrt(SEPARATIONS[1:] * SEPARATIONS[:-1])
    for name, values in zip(("monopole", "quadrupole"), multipoles(catalogues), strict=True):
        right.semilogx(middles, middles**2 * values, "o-", label=name)
    right.set(xlabel="s [Mpc/h]", ylabel="s² ξ of galaxies in redshift space")
    for axes in (left, right):
        axes.legend(frameon=False)
        axes.tick_params(which="minor", labelbottom=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=64, help="a side")
    parser.add_argument("--box", type=float, default=128, help="its side in Mpc/h")
    parser.add_argument("--steps", type=int, default=10)
    parser.add_argument("--boxes", type=int, default=10)
    parser.add_argument("--picture", type=Path, default=Path("mocks.png"))
    given = parser.parse_args()
    draw(simulate(given.particles, given.box, given.steps, range(given.boxes)), given.picture)
    print(f"The picture is {given.picture}")


if __name__ == "__main__":
    main()
