"""Other finders' catalogues, and haloes from the particles alone."""

import shutil

import h5py
import halofly
import numpy as np
import pytest
from halofly.io.renewal import Request, export_folder
from halofly.io.subfind import read_subfind, subfind_membership
from halofly.periodic import nearest_image
from halofly.scoring.classical import fof_haloes, overdensity_haloes
from halofly.scoring.references import read_reference
from halofly.workflows.evaluate import evaluate
from pytest import approx
from support.analytic import SIMULATION, Nfw, with_background
from support.boxes import HYDRO, SNAPSHOT

ROCKSTAR_FILES = "formats/rockstar_fine1_z0"
HYDRO_SUBFIND = HYDRO.with_name("hydro2_z1_subfind.hdf5")


def test_rockstars_formats_agree(reference_data):
    folder = reference_data / ROCKSTAR_FILES
    text, binary = read_reference(folder), read_reference(folder / "halos_0.0.bin")
    same = evaluate(text, binary)
    assert same["completeness_25"] == same["purity_25"] == 1
    assert same["mass_bias_dex"] == same["mass_scatter_dex"] == 0
    assert same["velocity_scatter_km_s"] < 1e-3
    assert same["vmax_scatter_dex"] < 1e-6
    # This run was not periodic, so it cuts the haloes on the faces.
    near = evaluate(text, reference_data / "fine1/rockstar_z0.hdf5")
    assert min(near["completeness_25"], near["purity_25"]) > 0.99
    assert abs(near["mass_bias_dex"]) < 0.01


def test_rockstars_chunks_are_joined(reference_data, tmp_path):
    whole = reference_data / ROCKSTAR_FILES / "halos_0.0.ascii"
    lines = whole.read_text().splitlines(keepends=True)
    header = [line for line in lines if line.startswith("#")]
    for number in range(3):
        rows = lines[len(header) + number :: 3]
        (tmp_path / f"halos_0.{number}.ascii").write_text("".join(header + rows))
    assert read_reference(tmp_path).size.sum() == read_reference(whole).size.sum()
    (tmp_path / "halos_0.1.ascii").unlink()
    with pytest.raises(halofly.HaloflyError, match="chunk is missing"):
        read_reference(tmp_path)


def test_subfind_agrees_with_rockstar_at_redshift_1(reference_data):
    subfind = reference_data / "fine1/fof_subhalo_tab_z1.hdf5"
    scores = evaluate(reference_data / "fine1/rockstar_z1.hdf5", subfind)
    assert scores["completeness_60"] > 0.99
    assert abs(scores["mass_bias_dex"]) < 0.005
    assert scores["velocity_scatter_km_s"] < 17  # A wrong power of a gives 50 or more.
    with pytest.raises(halofly.HaloflyError, match="--particle-mass"):
        read_reference(subfind)


def test_gadget4s_half_mass_radii_become_comoving_and_arepos_stay(tmp_path):
    """At z = 1, against the median distance of each large subhalo's dark members."""
    columns, header = read_subfind(HYDRO_SUBFIND)
    dark = halofly.read_snapshot(HYDRO).particles[1]
    membership = subfind_membership(columns, 1, len(dark))
    for row in np.argsort(-columns["SubhaloLenType"][:, 1])[:5]:
        offsets = nearest_image(dark.position[membership == row] - columns["SubhaloPos"][row], 18)
        median = np.median(np.linalg.norm(offsets, axis=1))
        assert columns["SubhaloHalfmassRadType"][row, 1] == approx(median, rel=0.01)
    with h5py.File(path := shutil.copy(HYDRO_SUBFIND, tmp_path), "r+") as file:
        file.move("Subhalo/SubhaloGroupNr", "Subhalo/SubhaloGrNr")
        file["Subhalo/SubhaloHalfmassRadType"][:] /= header["Time"]
    radii = read_subfind(path)[0]["SubhaloHalfmassRadType"]
    assert radii == approx(columns["SubhaloHalfmassRadType"], rel=1e-6)


def test_subfind_in_units_without_h(tmp_path):
    with h5py.File(path := shutil.copy(HYDRO_SUBFIND, tmp_path), "r+") as file:
        file["Parameters"].attrs.update(HubbleParam=1.0, Hubble=67.0)
        file["Header"].attrs["BoxSize"] /= 0.67
        for table in (file["Group"], file["Subhalo"]):
            for name, values in table.items():
                if any(part in name for part in ("Pos", "Mass", "Rad", "_M_", "_R_")):
                    values[:] /= 0.67
    ours, expected = read_reference(path, 0.5), read_reference(HYDRO_SUBFIND, 0.5)
    for name in ("box_size", "position", "size", "radius", "velocity"):
        assert getattr(ours, name) == approx(getattr(expected, name), rel=1e-5)
    columns = read_subfind(path)[0]
    for name, values in read_subfind(HYDRO_SUBFIND)[0].items():
        assert columns[name] == approx(values, rel=1e-5)


@pytest.mark.parametrize("mesh_only", [False, True])
def test_our_catalogue_and_its_exported_list(tmp_path, mesh_only):
    ours = halofly.find(SNAPSHOT, output_dir=tmp_path, centres="peaks", mesh_only=mesh_only)
    export_folder(tmp_path, Request(["rockstar"]))
    np.testing.assert_array_equal(read_reference(tmp_path).position, ours["GroupPos"])
    scores = evaluate(ours, tmp_path / "out_0.list")
    assert scores["completeness_25"] == scores["purity_25"] == 1
    assert scores["mass_scatter_dex"] < 0.003
    assert read_reference(tmp_path / "out_0.list").velocity == approx(ours["GroupVel"], abs=1e-3)


@pytest.mark.parametrize("kept", [0, 100, 50_000, -3])
@pytest.mark.parametrize(
    "name",
    [
        f"{ROCKSTAR_FILES}/halos_0.0.ascii",
        f"{ROCKSTAR_FILES}/halos_0.0.bin",
        "fine1/rockstar_z0.hdf5",
        "fine1/fof_subhalo_tab_z0.hdf5",
    ],
)
def test_a_truncated_file_is_refused(reference_data, tmp_path, name, kept):
    path = tmp_path / (reference_data / name).name
    path.write_bytes((reference_data / name).read_bytes()[:kept])
    with pytest.raises(halofly.HaloflyError, match="cannot read"):
        read_reference(path, 1.0)


def test_a_snapshot_is_not_a_catalogue():
    with pytest.raises(halofly.HaloflyError, match="not a snapshot"):
        read_reference(SNAPSHOT)


def test_classical_haloes_of_known_size():
    centres = np.array([(0.05, 8, 8), (20, 20, 20)])
    particles = with_background(Nfw(3000).sample(centres[0]), Nfw(400).sample(centres[1]))
    snapshot = halofly.Snapshot(SIMULATION, 1.0, [particles])
    groups, spheres = fof_haloes(snapshot), overdensity_haloes(snapshot)
    assert np.bincount(groups.membership + 1)[1:].tolist() == groups.size.tolist()
    rows = spheres.largest(2)
    assert spheres.size[rows] == approx([3000, 400], rel=0.03)
    assert spheres.position[rows] == approx(centres, abs=0.05)


def test_a_smooth_box_has_no_classical_haloes():
    lattice = np.mgrid[:8, :8, :8].reshape(3, -1).T * 4.0
    simulation = halofly.Simulation(32.0, 8**3, 0.3, 0.7, 0.7)
    particles = halofly.Particles(lattice, mass=simulation.particle_mass)
    assert len(overdensity_haloes(halofly.Snapshot(simulation, 1.0, [particles])).size) == 0
    with pytest.raises(halofly.HaloflyError, match="no particles"):
        fof_haloes(halofly.Snapshot(simulation, 1.0, []))
