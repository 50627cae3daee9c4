"""Every dialect gives the same particles, and a faulty file is named."""

import dataclasses
import resource
import struct

import h5py
import halofly
import numpy as np
import pytest
from halofly.io.snapshots.pieces import number_of
from halofly.periodic import nearest_image
from pytest import approx
from support import dialects
from support.boxes import joined
from support.dialects import DIALECTS, FLAT, refusal, with_gas, write
from support.launch import on_ranks

SIDE = 31.40625


@pytest.fixture(scope="module")
def full(box):
    return with_gas(box)


@pytest.fixture(scope="module")
def small(box):
    return with_gas(box, slice(3000))


@pytest.fixture(scope="module")
def expected(full):
    simulation = halofly.Simulation(SIDE, full.count(1), dialects.OMEGA, 1 - dialects.OMEGA, 0.7)
    arrays = [halofly.Particles(**values, type=kind) for kind, values in full.types.items()]
    return halofly.Finder(simulation, precision="float32").step(0.5, particles=arrays)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_one_box_in_every_dialect(dialect, full, expected, tmp_path):
    stem, given = write(dialect, full, tmp_path)
    snapshot = halofly.read_snapshot(stem, **given)
    assert (snapshot.scale_factor, snapshot.number) == (0.5, 7)
    assert dataclasses.astuple(snapshot.simulation)[:5] == approx(
        (SIDE, full.count(1), 0.3186, 0.6814, 0.7), rel=1e-5
    )
    for array, (kind, values) in zip(snapshot.particles, full.types.items(), strict=True):
        assert array.type == kind
        np.testing.assert_allclose(array.position, values["position"], atol=5e-4)
        np.testing.assert_allclose(array.velocity, values["velocity"], rtol=1e-5)
        np.testing.assert_allclose(array.mass, values["mass"], rtol=1e-5)
        np.testing.assert_array_equal(array.id, values["id"])
    found = halofly.find(stem, precision="float32", **given)
    assert found.total_rows == approx(expected.total_rows, abs=2)
    assert found["GroupMass"][:20] == approx(expected["GroupMass"][:20], rel=2e-3)
    assert (
        np.abs(nearest_image(found["GroupPos"][:5] - expected["GroupPos"][:5], SIDE)).max() < 2e-3
    )
    assert found["GroupVel"][:5] == approx(expected["GroupVel"][:5], abs=1)


def read_shares(comm, cases):
    shares = [halofly.read_snapshot(stem, comm, **given).particles[-1] for stem, given in cases]
    return [{"position": share.position, "id": share.id} for share in shares]


def test_each_rank_reads_its_share(small, tmp_path_factory):
    cases = [write(dialect, small, tmp_path_factory.mktemp("share")) for dialect in DIALECTS]
    results = on_ranks(5, read_shares, cases)
    for case, (stem, given) in enumerate(cases):
        whole = halofly.read_snapshot(stem, **given).particles[-1]
        shares = [result[case] for result in results]
        assert {len(share["id"]) for share in shares} == {len(whole) // 5}
        np.testing.assert_array_equal(joined(shares)["position"], whole.position)
        np.testing.assert_array_equal(joined(shares)["id"], whole.id)


@pytest.mark.parametrize(
    "name", ["", "my.run_1.5_004", "my.run_1.5_004.0.hdf5", "my.run_1.5_004.11.hdf5"]
)
def test_a_folder_a_stem_or_any_piece(small, tmp_path, name):
    dialects.gadget4(small, tmp_path / "my.run_1.5_004", pieces=12)
    snapshot = halofly.read_snapshot(tmp_path / name)
    assert (snapshot.number, [len(array) for array in snapshot.particles]) == (4, [60, 2940])


@pytest.mark.parametrize(
    ("name", "number"),
    [("snap_012.3.hdf5", 12), ("run.000512", 512), ("PART_005", 5), ("fastpm_1.0000", None),
     ("snapshot_a090.hdf5", None), ("snapshot_z0.hdf5", None), ("colibre_0127.hdf5", 127)],
)  # fmt: skip
def test_numbers_in_names(tmp_path, name, number):
    assert number_of(tmp_path / name) == number


def test_a_thousand_pieces_with_few_open_files(small, tmp_path):
    stem = dialects.gadget_binary(small, tmp_path / "snap", pieces=1000)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (200, limits[1]))
    try:
        np.testing.assert_array_equal(
            halofly.read_snapshot(stem).particles[1].id, small.types[1]["id"]
        )
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_unknown_names_and_crowded_folders(small, tmp_path):
    assert "tried snap, snap.hdf5, snap.h5, snap.0, snap.0.hdf5" in refusal(tmp_path / "snap")
    for stem in ("snap_001", "snap_002"):
        dialects.gadget4(small, tmp_path / stem)
    assert "several: snap_001, snap_002" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("dialect", "piece"),
    [
        ("format 2 in pieces", "snap_007.2"),
        ("Arepo", "snap_007.2.hdf5"),
        ("MP-Gadget", "snap_007/1/ID/000001"),
    ],
)
def test_a_cut_or_missing_piece_is_named(small, tmp_path, dialect, piece):
    stem, _ = write(dialect, small, tmp_path)
    path = tmp_path / piece
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert piece in refusal(stem)
    path.unlink()
    assert piece in refusal(stem)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Header/NumPart_Total": [60, 2941]}, "2940 particles of type 1, not 2941"),
        ({"Header/NumPart_Total_HighWord": [0, 1]}, f"not {2**32 + 2940}"),
        ({"Header/NumPart_ThisFile": [60, 2**40]}, f"the header counts {2**40}"),
        ({"Header/BoxSize": 0.0}, "supply --box-size, if it is a periodic"),
        ({"Header/BoxSize": [1.0, 0, 2]}, "three positive sides"),
        ({"Header/MassTable": [0.0, 0.0]}, "PartType1/Masses is missing"),
        ({"Parameters/HubbleParam": 0.0}, "supply --hubble"),
        ({"Parameters/HubbleParam": 70.0}, "give the right value with --hubble"),
        ({"Parameters/ComovingIntegrationOn": 0}, "not from a cosmological run"),
    ],
)
def test_faulty_headers(small, tmp_path, changes, words):
    stem = dialects.gadget4(small, tmp_path / "snap")
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        for name, value in changes.items():
            group, key = name.split("/")
            file[group].attrs[key] = value
    assert words in refusal(stem)


def test_ids_of_48_bits(small, tmp_path):
    stem = dialects.gadget4(small, tmp_path / "snap")
    ids = 2**46 + np.arange(2940, dtype="u8")
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        del file["PartType1/ParticleIDs"]
        narrow, space = h5py.h5t.STD_U64LE.copy(), h5py.h5s.create_simple(ids.shape)
        narrow.set_size(6)
        h5py.h5d.create(file["PartType1"].id, b"ParticleIDs", narrow, space).write(
            space, space, ids
        )
    np.testing.assert_array_equal(halofly.read_snapshot(stem).particles[1].id, ids)


def test_no_dark_energy_is_kept(small, tmp_path):
    stem = dialects.gadget4(small, tmp_path / "snap")
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        file["Parameters"].attrs["OmegaLambda"] = 0.0
    assert halofly.read_snapshot(stem).simulation.omega_lambda == 0


def test_counts_past_32_bits_are_exact_and_refused_before_allocating(tmp_path):
    """The files are sparse, so they take no disk. Their blocks outgrow their markers."""
    count = 2**32 - 1
    for piece in range(2):
        fields = (0, count, 0, 2 * count, 0, 1, 0.5, 1, 100, 2)
        with (tmp_path / f"huge.{piece}").open("wb") as file:
            file.write(struct.pack("<I4Q5di20xI", 96, *fields, 96))
            for size in (12 * count, 12 * count, 8 * count):
                file.write(struct.pack("<I", size % 2**32))
                file.seek(size, 1)
                file.write(struct.pack("<I", size % 2**32))
    assert "needs 859 GB on each rank" in refusal(tmp_path / "huge", **FLAT)


def test_assumed_units_are_said(small, tmp_path):
    stem, _ = write("format 1", small, tmp_path)
    assert (
        "assumed kpc/h, in which the mean density fits" in halofly.read_snapshot(stem).description
    )
    assert halofly.read_snapshot(stem, length_unit="kpc").simulation.box_size == approx(0.7 * SIDE)


def test_a_zoom_is_recognised(small, tmp_path):
    dark = small.types[1]
    types = {1: dark | {"mass": dark["mass"] / 512, "position": dark["position"] / 8}, 2: dark}
    stem = dialects.gadget_binary(dialects.Box(SIDE, types), tmp_path / "zoom")
    assert "GroupContamination" in halofly.find(stem)


def test_tracers_are_left_out_and_a_virtual_file_needs_its_pieces(small, tmp_path):
    stem = dialects.old_gizmo(small, tmp_path / "part")
    with h5py.File(f"{stem}.hdf5") as source, h5py.File(tmp_path / "whole.hdf5", "w") as file:
        source.copy("Header", file)
        counts = [60, 2940, 0, 5, 0, 0]
        file["Header"].attrs.update(NumPart_ThisFile=counts, NumPart_Total=counts, Virtual=1)
        file["PartType3/TracerID"] = np.arange(5)
        for dataset in (one for kind in (0, 1) for one in source[f"PartType{kind}"].values()):
            layout = h5py.VirtualLayout(dataset.shape, dataset.dtype)
            layout[:] = h5py.VirtualSource("part.hdf5", dataset.name, dataset.shape)
            file.create_virtual_dataset(dataset.name, layout)
    snapshot = halofly.read_snapshot(tmp_path / "whole")
    assert "left out type 3" in snapshot.description
    assert snapshot.particles[1].position == approx(small.types[1]["position"])
    (tmp_path / "part.hdf5").unlink()
    assert "part.hdf5 is missing" in refusal(tmp_path / "whole")


def test_ready_meshes(box, mesh128, tmp_path):
    expected = halofly.Finder(box.simulation, precision="float32").step(1, mesh128)["GroupMass"]
    np.save(tmp_path / "density.npy", np.asfortranarray(mesh128))
    assert "--box-size --scale-factor --omega-matter --hubble --particle-count" in refusal(
        tmp_path / "density.npy"
    )
    given = FLAT | {"box_size": SIDE, "scale_factor": 1, "particle_count": 64**3}
    with h5py.File(tmp_path / "delta.hdf5", "w") as file:
        file["fields/delta"] = 8 * mesh128 - 1
        file.attrs.update(
            BoxSize=SIDE, Redshift=0, Omega0=0.3186, HubbleParam=0.67, ParticleCount=64**3
        )
    for path, values in (("density.npy", given), ("delta.hdf5", {})):
        found = halofly.find(tmp_path / path, precision="float32", **values)
        assert found["GroupMass"] == approx(expected, rel=1e-4)


def test_a_mesh_that_cannot_fit_is_refused_at_once(tmp_path):
    np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", "f4", (8192,) * 3)
    given = FLAT | {"box_size": 1000, "scale_factor": 1, "particle_count": 4096**3}
    assert "GB on each rank" in refusal(tmp_path / "huge.npy", **given)


class TestRealFiles:
    def test_format_2_in_two_pieces(self, reference_data):
        snapshot = halofly.read_snapshot(reference_data / "formats/test_g2_snap")
        assert [len(array) for array in snapshot.particles] == [4039, 4096, 57]
        simulation, gas = snapshot.simulation, snapshot.particles[0]
        assert (simulation.box_size, simulation.omega_matter, simulation.hubble) == approx(
            (3, 0.2669, 0.71), rel=1e-4
        )
        assert snapshot.scale_factor == approx(0.27778, rel=1e-4)
        assert 1e3 * gas.position[0] == approx([53.318974, 177.84364, 128.22311])
        assert gas.id[0] == 3859

    @pytest.mark.parametrize("order", ["little", "big"])
    def test_initial_conditions_with_a_blank_header(self, reference_data, order):
        path = reference_data / f"formats/lcdm_gas_{order}endian.dat"
        assert "supply --box-size --omega-matter --hubble" in refusal(path)
        snapshot = halofly.read_snapshot(path, box_size=50000, omega_matter=0.3, hubble=0.7)
        assert [len(array) for array in snapshot.particles] == [32768, 32768]
        assert 1e3 * snapshot.particles[0].position[0] == approx([395.23444, 395.7521, 1244.3115])

    def test_a_gas_sphere(self, reference_data):
        path = reference_data / "formats/gassphere_littleendian.dat"
        assert "if it is a periodic, cosmological box" in refusal(path)

    @pytest.mark.parametrize("version", [1, 2, 3])
    def test_gadget4(self, reference_data, version):
        given = FLAT if version < 3 else {}
        snapshot = halofly.read_snapshot(
            reference_data / f"formats/gadget4_format{version}", **given
        )
        assert (snapshot.simulation.box_size, len(snapshot.particles[0])) == (20, 16**3)
        assert snapshot.particles[0].position[0] == approx([0.07077129, 19.974546, 19.910658])

    @pytest.mark.parametrize("suffix", ["ascii", "bin"])
    def test_a_catalogue_is_no_snapshot(self, reference_data, suffix):
        path = reference_data / f"formats/rockstar_fine1_z0/halos_0.0.{suffix}"
        assert "in no format that we know" in refusal(path)
