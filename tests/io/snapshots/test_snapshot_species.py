"""Each row of a snapshot counts as what it is, with the columns that its own type has."""

import struct

import h5py
import halofly
import numpy as np
import pytest
from halofly.io.snapshots import tipsy_ids
from pytest import approx
from support import dialects
from support.analytic import PARTICLE_MASS, Nfw, with_background
from support.boxes import joined
from support.dialects import DIALECTS, OMEGA, Box, refusal, restate, with_gas, write
from support.launch import on_ranks


@pytest.fixture(scope="module")
def small(box):
    return with_gas(box, slice(3000))


def plus(box, kind, count, mass, **more):
    """The box with further particles, where its first dark ones are."""
    like = {name: box.types[1][name][:count] for name in ("position", "velocity")}
    added = like | {"mass": mass, "id": 10**6 * (kind or 9) + np.arange(count, dtype="u8")} | more
    return Box(box.side, dict(sorted((box.types | {kind: added}).items())))


def census(snapshot):
    return [(array.type, len(array)) for array in snapshot.particles]


def add_block(folder, values):
    folder.mkdir()
    values.tofile(folder / "000000")
    text = f"DTYPE: {values.dtype.str}\nNMEMB: 1\nNFILE: 1\n000000: {len(values)} : 0 : 0\n"
    (folder / "header").write_text(text)


def ids_by_type(comm, path):
    arrays = halofly.read_snapshot(path, comm).particles
    none = np.zeros(0, "u8")
    return {k: np.concatenate([none, *(a.id for a in arrays if a.type == k)]) for k in (0, 1, 4, 5)}


def test_wind_is_gas(small, tmp_path):
    stem = dialects.arepo(plus(small, 4, 5, 0.1), tmp_path / "snap", pieces=1)
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        file["PartType4/GFM_StellarFormationTime"] = [0.3, -0.1, 0.0, 0.4, 0.2]
    snapshot = halofly.read_snapshot(stem)
    assert census(snapshot) == [(0, 60), (1, 2940), (4, 3), (0, 2)]
    assert (snapshot.particles[3].id - 4_000_000).tolist() == [1, 2]
    assert [(kind, rows.tolist()) for kind, rows in snapshot.origins[2:]] == [
        (4, [0, 3, 4]),
        (4, [1, 2]),
    ]
    assert "62 gas, 2940 dark, 3 stars" in snapshot.description


def test_tipsys_black_holes_on_any_number_of_ranks(small, tmp_path):
    box = plus(small, 4, 5, 0.1, formation_time=[0.1, 0.0, 0.2, -0.1, -0.3])
    path = dialects.tipsy(box, tmp_path / "run.000001")
    assert census(halofly.read_snapshot(path)) == [(0, 60), (1, 2940), (4, 3), (5, 2)]
    ids = joined(on_ranks(3, ids_by_type, path))
    np.testing.assert_array_equal(ids[1], small.types[1]["id"])
    assert ((ids[4] - 4_000_000).tolist(), (ids[5] - 4_000_000).tolist()) == ([0, 1, 2], [3, 4])


def test_swallowed_black_holes_are_left_out(small, tmp_path):
    stem = dialects.mp_gadget(plus(small, 5, 4, np.arange(1.0, 5)), tmp_path / "PART_001")
    add_block(stem / "5" / "Swallowed", np.array([0, 1, 1, 0], "u1"))
    assert halofly.read_snapshot(stem).particles[2].mass.tolist() == [1, 4]


class TestNeutrinos:
    """They hold 2% of Omega0, and the other particles 98%."""

    @pytest.fixture
    def mixed(self, small_dark):
        dark = small_dark.types[1]
        lighter = Box(small_dark.side, {1: dark | {"mass": 0.98 * dark["mass"]}})
        return plus(lighter, 2, 1500, 0.04 * dark["mass"])

    def check(self, snapshot):
        assert census(snapshot) == [(1, 3000)]
        densities = snapshot.simulation.omega_matter, snapshot.simulation.omega_neutrino
        assert densities == approx((0.98 * OMEGA, 0.02 * OMEGA), abs=1e-5)

    def test_mp_gadgets_particles(self, mixed, tmp_path):
        self.check(halofly.read_snapshot(dialects.mp_gadget(mixed, tmp_path / "PART")))

    def test_mp_gadgets_particles_with_no_mass_table(self, mixed, tmp_path):
        types = {
            kind: values | {"mass": mixed.masses(kind)} for kind, values in mixed.types.items()
        }
        self.check(
            halofly.read_snapshot(dialects.mp_gadget(Box(mixed.side, types), tmp_path / "P"))
        )

    def test_mp_gadgets_linear_response(self, mixed, tmp_path):
        without = Box(mixed.side, {1: mixed.types[1]})
        self.check(halofly.read_snapshot(dialects.mp_gadget(without, tmp_path / "PART")))

    def test_fastpm(self, mixed, tmp_path):
        stem = dialects.fastpm(mixed, tmp_path / "f", Omega0=0.98 * OMEGA, Omega_cdm=0.98 * OMEGA)
        self.check(halofly.read_snapshot(stem))

    def test_gadget_cannot_say_so_and_the_user_can(self, mixed, tmp_path):
        path = dialects.gadget_binary(mixed, tmp_path / "snap")
        with pytest.warns(halofly.HaloflyWarning, match="--neutrino-type 2"):
            assert census(halofly.read_snapshot(path)) == [(1, 3000), (2, 1500)]
        self.check(halofly.read_snapshot(path, neutrino_type=2))

    def test_heavy_particles_are_none(self, mixed, tmp_path):
        stem = dialects.mp_gadget(
            plus(mixed, 2, 10, 1e4), tmp_path / "P", MassTable=[0, 1, 1e4, 0, 0, 0]
        )
        assert "so they are no neutrinos" in refusal(stem)

    def test_type_6_is_neutrinos_in_swift_alone(self, small_dark, tmp_path):
        box = plus(small_dark, 6, 10, 0.1)
        assert census(halofly.read_snapshot(dialects.swift(box, tmp_path / "a"))) == [(1, 3000)]
        stem = dialects.hdf5(box, tmp_path / "b", {"Header": dialects.COSMOLOGY}, 1, 1, types=7)
        assert census(halofly.read_snapshot(stem)) == [(1, 3000), (3, 10)]


class TestSwift:
    def test_sinks_are_no_dark_matter(self, small, tmp_path):
        stem = dialects.swift(plus(plus(small, 3, 100, 0.01), 5, 2, 0.02), tmp_path / "snap")
        snapshot = halofly.read_snapshot(stem)
        assert census(snapshot) == [(0, 60), (1, 2940), (5, 102)]
        assert snapshot.particles[2].mass == approx([0.01] * 100 + [0.02] * 2)
        assert "type 3, which is sinks" in snapshot.description

    def test_sinks_make_no_zoom(self, clump, tmp_path):
        plain = halofly.find(dialects.swift(clump, tmp_path / "plain"))
        found = halofly.find(dialects.swift(plus(clump, 3, 100, 1e-3), tmp_path / "sinks"))
        assert found.header["ParticleMass"] == plain.header["ParticleMass"]
        assert found["GroupLenType"][:, [3, 5]].tolist() == [[0, 100]]
        assert found["GroupMass"] == approx(plain["GroupMass"], rel=0.01)

    @staticmethod
    def without(box, kind, how, folder):
        """The header as SWIFT's single_io.c writes it."""
        stem, is_kind = dialects.swift(box, folder / "snap"), np.arange(7) == kind
        header = {"CanHaveTypes": np.array(box.counts(7)) > 0}
        if how == "select_output":
            header["NumPart_ThisFile"] = np.where(is_kind, 0, box.counts(7))
            with h5py.File(f"{stem}.hdf5", "r+") as file:
                del file[f"PartType{kind}"]
        else:
            header |= {"OutputType": "SubSampled", "SubSampleFractions": np.where(is_kind, 0.1, 1)}
        return restate(stem, Header=header)

    @pytest.mark.filterwarnings("error::halofly.HaloflyWarning")
    @pytest.mark.parametrize("how", ["select_output", "subsample"])
    def test_neutrinos_need_not_be_whole(self, small, tmp_path, how):
        stem = self.without(plus(small, 6, 10, 0.1), 6, how, tmp_path)
        assert census(halofly.read_snapshot(stem)) == [(0, 60), (1, 2940)]

    def test_nor_a_type_that_the_run_cannot_have(self, small_dark, tmp_path):
        stem = self.without(small_dark, 0, "subsample", tmp_path)
        assert census(halofly.read_snapshot(stem)) == [(1, 3000)]

    @pytest.mark.parametrize("how", ["select_output", "subsample"])
    @pytest.mark.parametrize("kind", [3, 5])
    def test_missing_sinks_and_black_holes_get_a_warning(self, small, tmp_path, kind, how):
        stem = self.without(plus(small, kind, 10, 0.1), kind, how, tmp_path)
        with pytest.warns(halofly.HaloflyWarning, match=rf"\(type {kind}\), so haloes lack"):
            assert census(halofly.read_snapshot(stem))[:2] == [(0, 60), (1, 2940)]

    @pytest.mark.parametrize("how", ["select_output", "subsample"])
    @pytest.mark.parametrize("kind", [0, 1, 2, 4])
    def test_other_types_must_be_whole(self, small, tmp_path, kind, how):
        box = plus(plus(small, 2, 10, 100.0), 4, 10, 0.1)
        message = refusal(self.without(box, kind, how, tmp_path))
        assert f"(type {kind}); write all of them, by SWIFT's Snapshots:{how}" in message


@pytest.fixture(scope="module")
def small_dark(box):
    (own,) = box.particles
    dark = {name: getattr(own, name)[:3000] for name in ("position", "velocity", "id")}
    return Box(box.simulation.box_size, {1: dark | {"mass": own.mass * len(own) / 3000}})


class TestThermalEnergy:
    @pytest.mark.parametrize("dialect", sorted(set(DIALECTS) - {"FastPM"}))
    def test_it_is_physical_in_every_dialect(self, small, tmp_path, dialect):
        stem, given = write(dialect, small, tmp_path)
        gas, dark = halofly.read_snapshot(stem, **given).particles
        assert dark.thermal_energy is None
        energy = gas.thermal_energy * gas.thermal_energy_scale
        assert energy == approx(small.types[0]["thermal_energy"], rel=1e-3)

    def test_another_velocity_unit(self, small, tmp_path):
        stem = dialects.gadget4(small, tmp_path / "snap")
        restate(stem, Parameters={"UnitVelocity_in_cm_per_s": 1e6})
        energy = halofly.read_snapshot(stem).particles[0].thermal_energy
        assert energy == approx(100 * small.types[0]["thermal_energy"])

    def test_entropies_are_not_taken_for_it(self, small, tmp_path):
        binary = dialects.gadget_binary(small, tmp_path / "ics")
        with binary.open("r+b") as file:
            file.seek(4 + 192)
            file.write(struct.pack("<i", 1))
        stem = restate(dialects.gadget4(small, tmp_path / "s"), Header={"Flag_Entropy_ICs": 1})
        for snapshot in map(halofly.read_snapshot, (binary, stem)):
            assert snapshot.particles[0].thermal_energy is None
            assert "the gas has no thermal energy" in snapshot.description

    @pytest.mark.parametrize(("energy", "bound"), [(1.0, 100), (1e8, 0)])
    def test_gas_that_is_too_hot_is_unbound(self, clump, tmp_path, energy, bound):
        box = plus(clump, 0, 100, 0.1 * PARTICLE_MASS, thermal_energy=np.full(100, energy))
        found = halofly.find(dialects.gadget4(box, tmp_path / "snap"))
        assert found["GroupLenType"][0, 0] == bound


@pytest.fixture(scope="module")
def clump():
    """One halo, whose particles come first, from the centre outwards."""
    own = with_background(Nfw(1000, scale_factor=dialects.A).sample((8, 8, 8)))
    dark = {"position": own.position, "velocity": own.velocity, "id": own.id.astype("u8")}
    return Box(32.0, {1: dark | {"mass": PARTICLE_MASS * OMEGA / 0.3}})


@pytest.mark.parametrize(
    ("dataset", "words"), [("Velocities", "velocities"), ("ParticleIDs", "IDs")]
)
def test_only_the_type_that_lacks_a_column_goes_without(clump, tmp_path, dataset, words):
    stem = dialects.arepo(plus(clump, 5, 1, 0.01, position=np.ones((1, 3))), tmp_path / "s", 1)
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        file["PartType1/Velocities"][:200, 0] = 1e4  # A stream that only passes through.
    whole = halofly.find(stem)
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        del file["PartType5"][dataset]
    assert f"type 5 has no {words}" in halofly.read_snapshot(stem).description
    with pytest.warns(halofly.HaloflyWarning):
        found = halofly.find(stem)
    assert found["GroupLen"][0] < 800
    for name in ("GroupLen", "GroupVel", "GroupMostBoundID"):
        np.testing.assert_array_equal(found[name], whole[name])


class TestTipsyIds:
    @pytest.mark.parametrize("layout", ["text", ">i4 >i4", "<i4 <i8", ">i8 >i8"])
    def test_they_come_from_the_iord_file(self, small, tmp_path, layout, monkeypatch):
        monkeypatch.setattr(tipsy_ids, "_BLOCK_BYTES", 100)
        path = dialects.tipsy(small, tmp_path / "run.000001")
        listed, ids = tmp_path / "run.000001.iord", small.joined("id")
        if layout != "text":
            count, each = layout.split()
            listed.write_bytes(np.array(3000, count).tobytes() + ids.astype(each).tobytes())
        read = np.concatenate([array.id for array in halofly.read_snapshot(tmp_path).particles])
        np.testing.assert_array_equal(read, ids)
        listed.write_bytes(listed.read_bytes()[:-2])
        assert "does not list the snapshot's 3000 IDs" in refusal(path)

    def test_rows_stand_for_them_only_where_they_cannot_shift(self, small, small_dark, tmp_path):
        path = dialects.tipsy(small_dark, tmp_path / "run.000001", iord=False)
        assert halofly.read_snapshot(path).particles[0].id.tolist() == list(range(3000))
        dialects.tipsy(small, path, iord=False)
        with pytest.warns(halofly.HaloflyWarning, match="tracked by position"):
            assert [array.id for array in halofly.read_snapshot(path).particles] == [None, None]

    @pytest.mark.filterwarnings("ignore:there is no .*iord")
    @pytest.mark.parametrize("iord", [True, False])
    def test_links_hold_when_rows_shift(self, tmp_path, iord):
        """3000 gas particles are used up, so each halo's rows become those of the one before."""
        centres = [(4, 4, 4), (12, 20, 12), (26, 10, 24)]
        own = with_background(
            *(Nfw(2400 - n, scale_factor=0.5).sample(centres[n]) for n in range(3))
        )
        dark = {"position": own.position, "velocity": own.velocity, "id": own.id.astype("u8") + 1}
        late = Box(32.0, {1: dark | {"mass": PARTICLE_MASS * OMEGA / 0.3}})
        far = {"position": own.position[-3010:], "velocity": own.velocity[-3010:]}
        paths = []
        for number, gas in enumerate((3010, 10)):
            box = plus(late, 0, gas, PARTICLE_MASS, **{k: v[:gas] for k, v in far.items()})
            box.types[0] |= {
                "id": 10**7 + np.arange(gas, dtype="u8"),
                "thermal_energy": np.ones(gas),
            }
            paths.append(dialects.tipsy(box, tmp_path / f"run.{number:06d}", iord=iord))
            with paths[-1].open("r+b") as file:
                file.write(struct.pack(">d", 0.5 + 0.001 * number))
        early, later = halofly.find_each(paths)
        assert sorted(later["LinkDescendant"]) == [0, 1, 2]
        moved = early["GroupPos"][later["LinkRow"]] - later["GroupPos"][later["LinkDescendant"]]
        assert np.abs(moved).max() < 0.1
