"""Real runs. HALOFLY_SWIFT and HALOFLY_SWIFT_PLAIN name swift_mpi with and without the hook."""

import json

import h5py
import halofly
import numpy as np
import pytest
from halofly.io.catalogue_file import catalogue_files
from support.boxes import ROOT
from support.launch import HALOFLY, run
from support.real_hosts import (
    catalogue_count,
    given_path,
    last_haloes,
    like,
    matched_shares,
    median_offsets,
)

pytestmark = pytest.mark.slow

SIDE, BOX_SIZE, START, HUBBLE = 40, 20.0, 0.1, 0.67
SOFTENING = BOX_SIZE / SIDE / 10 / HUBBLE
PARAMETERS = {
    "InternalUnitSystem": {"UnitMass_in_cgs": 1.98841e43, "UnitLength_in_cgs": 3.08567758e24}
    | {"UnitVelocity_in_cgs": 1e5, "UnitCurrent_in_cgs": 1, "UnitTemp_in_cgs": 1},
    "Cosmology": {"Omega_cdm": 0.2696, "Omega_b": 0.049, "Omega_lambda": 0.6814, "h": HUBBLE}
    | {"a_begin": START, "a_end": 1},
    "TimeIntegration": {"dt_min": 1e-6, "dt_max": 0.04},
    "Gravity": {"eta": 0.1, "MAC": "geometric", "theta_cr": 0.7, "mesh_side_length": 2 * SIDE}
    | {"comoving_DM_softening": SOFTENING, "max_physical_DM_softening": SOFTENING}
    | {"comoving_baryon_softening": SOFTENING, "max_physical_baryon_softening": SOFTENING},
    "Snapshots": {
        "basename": "snapshot",
        "scale_factor_first": 1,
        "delta_time": 2,
        "invoke_fof": 1,
    }
    # Only a build with EAGLE's tracers reads these.
    | {f"recording_triggers_{kind}": [-1, -1] for kind in ("part", "spart", "bpart")},
    "Statistics": {"scale_factor_first": 0.5, "delta_time": 2},
    "FOF": {"basename": "fof", "min_group_size": 20, "linking_length_ratio": 0.2}
    | {"seed_black_holes_enabled": 0, "scale_factor_first": 2, "delta_time": 2}
    | {"linking_types": [0, 1, 0, 0, 0, 0, 0], "attaching_types": [1, 0, 0, 0, 1, 1, 0]},
    "Scheduler": {"max_top_level_cells": 8},
    "DomainDecomposition": {"initial_type": "grid", "repartition_type": "none"},
    "InitialConditions": {"file_name": "../start.hdf5", "periodic": 1}
    | {"cleanup_h_factors": 1, "cleanup_velocity_factors": 1},
    "SPH": {"resolution_eta": 1.2348, "CFL_condition": 0.2, "initial_temperature": 100}
    | {"minimal_temperature": 100},
}


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """With initial conditions from our own example, in the form that SWIFT reads."""
    given_path("HALOFLY_SWIFT")
    folder = tmp_path_factory.mktemp("swift")
    size = ("--particles", SIDE, "--box", BOX_SIZE, "--end", START, "--steps", 4, "--seed", 7)
    run(ROOT / "build/example/pm_simulation", *size, "--output", folder, ranks=1)
    with (
        h5py.File(folder / "snapshot_000.hdf5") as early,
        h5py.File(folder / "start.hdf5", "w") as start,
    ):
        counts = np.array([0, SIDE**3, 0, 0, 0, 0], "u4")
        header = {"BoxSize": BOX_SIZE, "NumPart_Total": counts, "Flag_Entropy_ICs": 0}
        start.create_group("Header").attrs.update(header, NumPart_Total_HighWord=0 * counts)
        for name in ("Coordinates", "Velocities", "ParticleIDs"):
            start[f"PartType1/{name}"] = early[f"PartType1/{name}"][:]
        start["PartType1/Masses"] = np.full(SIDE**3, 27.7537 * 0.3186 * (BOX_SIZE / SIDE) ** 3)
    return folder


def run_swift(variable, folder, *flags, **changes):
    """`changes` gives further parameters by section."""
    lines = []
    for section, values in (changes | PARAMETERS).items():
        lines.append(f"{section}:")
        for key, value in (values | changes.get(section, {})).items():
            lines.append(f"  {key}: {value if isinstance(value, str) else json.dumps(value)}")
    folder.mkdir(exist_ok=True)
    (folder / "run.yml").write_text("\n".join(lines) + "\n")
    flags = ("--cosmology", "--self-gravity", "--fof", "--threads=1", *flags, "run.yml")
    return run(given_path(variable), *flags, ranks=2, cwd=folder, timeout=1800).stdout


def last_snapshot(folder):
    return max(folder.glob("snapshot_????.hdf5"), default=None) or max(
        folder.glob("*/snapshot_????.hdf5")
    )


def positions(folder):
    with h5py.File(last_snapshot(folder)) as file:
        dark = file["PartType1"]
        return dark["Coordinates"][:][np.argsort(dark["ParticleIDs"][:])] * HUBBLE


@pytest.fixture(scope="module")
def hooked(workspace):
    log = run_swift("HALOFLY_SWIFT", workspace / "hooked")
    assert catalogue_count(log) == len(catalogue_files(workspace / "hooked/halofly")) > 50
    return workspace / "hooked"


def test_the_hook_moves_the_particles_no_more_than_chance_does(workspace, hooked):
    # SWIFT's sums depend on the order in which its tasks happen to run.
    for name in ("first", "second"):
        run_swift("HALOFLY_SWIFT_PLAIN", workspace / name)
    first, second, ours = (positions(workspace / name) for name in ("first", "second", "hooked"))
    by_chance, with_hook = (
        np.median(np.linalg.norm((one - first + BOX_SIZE / 2) % BOX_SIZE - BOX_SIZE / 2, axis=1))
        for one in (second, ours)
    )
    print(f"median shift in Mpc/h: {by_chance:.2g} by chance, {with_hook:.2g} with the hook")
    assert with_hook <= 3 * by_chance


def test_we_read_the_snapshot_that_swift_writes(hooked):
    snapshot = halofly.read_snapshot(last_snapshot(hooked))
    box, (dark,) = snapshot.simulation, snapshot.particles
    assert box.particle_count == SIDE**3
    stated = (box.box_size, box.omega_matter, box.softening, snapshot.scale_factor)
    assert stated == pytest.approx((BOX_SIZE, 0.3186, SOFTENING * HUBBLE, 1), rel=1e-4)
    np.testing.assert_allclose(dark.position[np.argsort(dark.id)], positions(hooked), atol=1e-4)


def test_the_last_catalogue_matches_the_offline_finder(hooked, tmp_path):
    run(HALOFLY, "find", last_snapshot(hooked), "-o", tmp_path)
    ours, offline = halofly.load(hooked / "halofly"), halofly.load(tmp_path)
    for name in ("GroupMass", "GroupVelDisp"):
        np.testing.assert_allclose(ours[name][:3], offline[name][:3], rtol=0.05)
    assert (
        min(matched_shares(last_haloes(hooked / "halofly"), last_haloes(tmp_path), "find")) >= 0.95
    )


def test_the_last_catalogue_matches_swifts_own_fof(hooked):
    ours = last_haloes(hooked / "halofly")
    with h5py.File(max(hooked.rglob("fof_????.hdf5"))) as file:
        position, size = file["Groups/Centres"][:] * HUBBLE % BOX_SIZE, file["Groups/Sizes"][:]
    assert matched_shares(ours, like(ours, position, size, BOX_SIZE / SIDE), "FoF")[0] >= 0.95


def test_gas_on_a_distributed_mesh_through_a_restart(workspace):
    folder = workspace / "gas"
    changes = {
        "Cosmology": {"a_end": 0.25},
        "Gravity": {"distributed_mesh": 1},
        "Snapshots": {"scale_factor_first": 0.25},
        "Statistics": {"scale_factor_first": 0.2},
        "InitialConditions": {"generate_gas_in_ics": 1, "cleanup_smoothing_lengths": 1},
        "Restarts": {"onexit": 1},
    }
    run_swift("HALOFLY_SWIFT", folder, "--hydro", "--steps=10", **changes)
    assert "HALOFLY: resuming" in run_swift(
        "HALOFLY_SWIFT", folder, "--hydro", "--restart", **changes
    )
    ours, offline = halofly.load(folder / "halofly"), halofly.find(last_snapshot(folder))
    assert ours.header["Time"] == pytest.approx(0.25)
    assert ours["GroupLenType"][0, 0] > 50
    np.testing.assert_allclose(ours["GroupMassType"][:3], offline["GroupMassType"][:3], rtol=0.1)


SUBGRID = {
    "Cosmology": {"a_end": 0.3},
    "Snapshots": {"scale_factor_first": 0.3, "invoke_fof": 0},
    "Statistics": {"scale_factor_first": 0.2},
    "InitialConditions": {"generate_gas_in_ics": 1, "cleanup_smoothing_lengths": 1},
    "FOF": {"seed_black_holes_enabled": 1, "black_hole_seed_halo_mass_Msun": 1e12}
    | {"scale_factor_first": 0.2, "delta_time": 1.05},
    "LambdaCooling": {"lambda_nH2_cgs": 1e-24},
    "Stars": {"luminosity_filename": "."},
    "EAGLEChemistry": {"init_abundance_metal": 0.01, "init_abundance_Hydrogen": 0.75}
    | {"init_abundance_Helium": 0.24}
    | {
        f"init_abundance_{name}": 0.001
        for name in ("Carbon", "Nitrogen", "Oxygen", "Neon", "Magnesium", "Silicon", "Iron")
    },
    "EAGLEEntropyFloor": {
        f"{floor}_{key}": value
        for floor, density, index in (("Jeans", 0.1, 4 / 3), ("Cool", 1e-5, 1))
        for key, value in (
            ("density_threshold_H_p_cm3", density),
            ("over_density_threshold", 10),
            ("temperature_norm_K", 8000),
            ("gamma_effective", index),
        )
    },
    # The box is coarse, so stars must form in thin and hot gas.
    "EAGLEStarFormation": {
        "SF_threshold": "Zdep", "SF_model": "SchmidtLaw", "star_formation_efficiency": 0.5,
        "min_over_density": 100, "EOS_entropy_margin_dex": 10, "threshold_norm_H_p_cm3": 1e-3,
        "threshold_Z0": 0.002, "threshold_slope": 0, "threshold_max_density_H_p_cm3": 1,
    },
    "EAGLEAGN": {
        "subgrid_seed_mass_Msun": 1e5, "radiative_efficiency": 0.1, "coupling_efficiency": 0.1,
        "max_eddington_fraction": 1, "eddington_fraction_for_recording": 0.1,
        "AGN_feedback_model": "Random", "AGN_delta_T_K": 1e8, "AGN_num_ngb_to_heat": 1,
        "max_reposition_mass": 1e8, "max_reposition_distance_ratio": 3,
        "threshold_major_merger": 0.3, "threshold_minor_merger": 0.1,
        "merger_threshold_type": "DynamicalEscapeVelocity", "merger_max_distance_ratio": 3,
    } | dict.fromkeys((
        "use_multi_phase_bondi", "use_subgrid_bondi", "with_angmom_limiter", "with_boost_factor",
        "with_fixed_T_near_EoS", "use_nibbling", "AGN_use_deterministic_feedback",
        "use_variable_delta_T", "AGN_with_locally_adaptive_delta_T", "AGN_use_nheat_with_fixed_dT",
        "AGN_use_adaptive_energy_reservoir_threshold", "with_reposition_velocity_threshold",
        "set_reposition_speed", "with_potential_correction", "use_subgrid_mass_from_ics",
    ), 0),
}  # fmt: skip


def test_gas_stars_and_black_holes(workspace):
    """HALOFLY_SWIFT_SUBGRID names a build with the hook and the models that the manual lists."""
    folder, sets = workspace / "subgrid", "baryons, profiles"
    (folder / "GAMA").mkdir(parents=True)
    for band in "ugrizYJHK":  # The stars' light plays no part.
        (folder / "GAMA" / band).write_text("")
    (folder / "halofly.txt").write_text(f"Follow yes\nProperties {sets}\n")
    flags = ("--hydro", "--cooling", "--stars", "--star-formation", "--black-holes")
    assert catalogue_count(run_swift("HALOFLY_SWIFT_SUBGRID", folder, *flags, **SUBGRID)) > 20
    ours, offline = (
        halofly.load(folder / "halofly"),
        halofly.find(last_snapshot(folder), properties=sets),
    )
    assert (ours["GroupLenType"][:, [0, 1, 4, 5]].sum(axis=0) >= 3).all()
    names = set(offline) - set(halofly.find(last_snapshot(folder)))
    offsets = median_offsets(ours, offline, names)
    assert {"GroupSFR", "GroupStellarAge", "GroupBlackHoleMass"} <= set(offsets)
    # SWIFT makes its mesh before the step's new densities and its last half kick.
    for name, offset in offsets.items():
        is_of_motion = any(word in name for word in ("Vel", "Kappa", "Momentum"))
        assert offset < (0.75 if is_of_motion else 0.1), name
