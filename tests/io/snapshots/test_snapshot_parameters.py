"""A run's background, units and softening are read from its snapshots, in each code's words."""

import struct

import astropy.units as u
import h5py
import halofly
import numpy as np
import pytest
from astropy.cosmology import Flatw0waCDM, LambdaCDM, w0waCDM
from halofly.cli import main
from pytest import approx
from support import dialects
from support.analytic import PARTICLE_MASS, Nfw, with_background
from support.dialects import MPC, OMEGA, A, H, refusal, restate, with_gas

SIDE = 31.40625


@pytest.fixture(scope="module")
def small(box):
    return with_gas(box, slice(3000))


def expansion_rate(snapshot):
    """By the densities alone."""
    return snapshot.simulation.cosmology.expansion_rate(snapshot.scale_factor)


def softenings(snapshot):
    return snapshot.simulation.softening, snapshot.simulation.softening_max_physical


def assert_same_box(snapshot, box):
    assert (snapshot.simulation.box_size, snapshot.simulation.hubble) == approx((SIDE, H))
    dark = snapshot.particles[1]
    np.testing.assert_allclose(dark.position, box.types[1]["position"], atol=1e-4)
    np.testing.assert_allclose(dark.velocity, box.types[1]["velocity"], rtol=1e-5)
    np.testing.assert_allclose(dark.mass, box.types[1]["mass"], rtol=1e-5)


class TestSwift:
    @pytest.mark.parametrize("source", ["w_0", "H", "flags"])
    def test_dark_energy_sets_the_critical_density(self, tmp_path, source):
        clump = with_background(Nfw(5000, scale_factor=A).sample((8, 8, 8)))
        dark = {"position": clump.position, "velocity": 0 * clump.velocity, "id": clump.id}
        box = dialects.Box(32.0, {1: dark | {"mass": PARTICLE_MASS * OMEGA / 0.3}})
        stem = dialects.swift(box, tmp_path / "snap")
        rate = Flatw0waCDM(70, OMEGA, w0=-0.6, wa=0.3).efunc(1)
        stated = {"w_0": {"w_0": [-0.6], "w_a": [0.3]}, "H": {"H [internal units]": [70 * rate]}}
        restate(stem, Cosmology=stated.get(source, {}))
        flags = ["--w0=-0.6", "--wa=0.3"] * (source == "flags")
        assert main(["find", str(stem), "-o", str(tmp_path / "out"), *flags]) == 0
        found = halofly.load(tmp_path / "out")
        radius = np.sort(np.linalg.norm(clump.position - found["GroupPos"][0], axis=1))
        mass = box.types[1]["mass"] * np.arange(1, len(radius) + 1)
        threshold = 4.18879 * radius**3 * 200 * 27.7475 * rate**2 * A**3
        assert found["Group_M_Crit200"][0] == approx(mass[mass > threshold].max(), rel=5e-3)

    def test_curvature_radiation_and_degenerate_neutrinos(self, small, tmp_path):
        true = w0waCDM(
            70, OMEGA, 0.6, w0=-0.9, wa=-0.2, Tcmb0=2.7255, Neff=3, m_nu=[0.1] * 3 * u.eV
        )
        stated = {"Omega_lambda": 0.6, "w_0": -0.9, "w_a": -0.2, "Omega_r": true.Ogamma0}
        stated |= {"Omega_nu_0": true.Onu0, "M_nu_eV": [0.1], "deg_nu": [3.0]}
        stated |= {"T_nu_0 [eV]": true.Tnu0.value * 8.617333e-5, "Omega_m": OMEGA + true.Onu0}
        stem = restate(dialects.swift(small, tmp_path / "snap"), Cosmology=stated)
        snapshot = halofly.read_snapshot(stem)
        assert snapshot.simulation.omega_matter == approx(OMEGA)
        assert tuple(snapshot.simulation.neutrino_masses) == (0.1, 0.1, 0.1)
        ours = snapshot.simulation.cosmology.expansion_rate([0.5, 0.01])
        assert ours == approx(true.efunc([1, 99]), rel=1e-4)

    def test_the_recorded_rate_yields_to_a_corrected_background(self, small, tmp_path):
        stem = dialects.swift(small, tmp_path / "snap")
        restate(stem, Cosmology={"H [internal units]": [140.0]})
        assert halofly.read_snapshot(stem).expansion_rate == 2
        assert "used H / H0 = 2, where" in halofly.read_snapshot(stem).description
        assert halofly.read_snapshot(stem, w0=-0.8).expansion_rate is None
        assert halofly.read_snapshot(stem, expansion_rate=3, scale_factor=A).expansion_rate == 3
        assert "give --scale-factor too" in refusal(stem, expansion_rate=3)

    def test_softening_is_in_the_runs_own_units(self, small, tmp_path):
        scheme = {
            "Comoving DM softening length (Plummer equivalent)  [internal units]": [20.0],
            "Maximal physical DM softening length (Plummer equivalent) [internal units]": [5.0],
        }
        internal = {"Unit length in cgs (U_L)": [MPC / 1e3]}
        stem = dialects.swift(small, tmp_path / "snap")
        restate(stem, GravityScheme=scheme, InternalCodeUnits=internal)
        assert softenings(halofly.read_snapshot(stem)) == approx((0.014, 0.0035))

    def test_initial_conditions_are_known_by_their_units(self, small, tmp_path):
        stem = dialects.swift(small, tmp_path / "ics")
        with h5py.File(f"{stem}.hdf5", "r+") as file:
            del file["Cosmology"], file["Header"].attrs["Code"]
            del file["Header"].attrs["Scale-factor"]
        snapshot = halofly.read_snapshot(stem, omega_matter=OMEGA, hubble=H)
        assert snapshot.scale_factor == A
        assert_same_box(snapshot, small)

    @pytest.mark.parametrize(
        ("stated", "words"),
        [({"OutputType": "SubSampled"}, "random sample"), ({"Dimension": [2]}, "2 dimensions")],
    )
    def test_other_outputs_are_refused(self, small, tmp_path, stated, words):
        assert words in refusal(restate(dialects.swift(small, tmp_path / "s"), Header=stated))


class TestGadgetFamily:
    @pytest.mark.parametrize(("length", "hubble"), [(1, 70.0), (1e3, 0.07)])
    def test_units_without_h(self, small, tmp_path, length, hubble):
        stated = dialects.COSMOLOGY | dialects.units(MPC / length)
        stated |= {"HubbleParam": 1.0, "Hubble": hubble, "SofteningComovingClass0": 0.1 * length}
        stem = dialects.hdf5(
            small, tmp_path / "s", {"Parameters": stated}, length / H, dialects.GADGET_SPEED, 1 / H
        )
        assert_same_box(snapshot := halofly.read_snapshot(stem), small)
        assert softenings(snapshot) == approx((0.07, 0))

    def test_a_true_h_of_1_stays(self, small, tmp_path):
        stem = dialects.gadget4(small, tmp_path / "snap")
        restate(stem, Parameters={"HubbleParam": 1.0, "Hubble": 100.0})
        simulation = halofly.read_snapshot(stem).simulation
        assert (simulation.hubble, simulation.box_size) == approx((1, SIDE))

    @pytest.mark.parametrize("native4", [False, True])
    def test_binary_files_without_h(self, small, tmp_path, native4):
        types = {
            kind: values | {"position": values["position"] / H, "mass": values["mass"] / H}
            for kind, values in small.types.items()
        }
        path = dialects.gadget_binary(
            dialects.Box(SIDE / H, types), tmp_path / "s", native4=native4
        )
        if not native4:
            with path.open("r+b") as file:
                file.seek(4 + 152)
                file.write(struct.pack("<2d", 1, 0.07))
        assert_same_box(halofly.read_snapshot(path, **dialects.FLAT if native4 else {}), small)

    @pytest.mark.parametrize("folder", ["", "snapdir_007"])
    def test_the_parameters_beside_a_binary_file(self, small, tmp_path, folder):
        (tmp_path / folder).mkdir(exist_ok=True)
        path = dialects.gadget_binary(small, tmp_path / folder / "snap_007", native4=True)
        text = f"OutputDir  ./out/\nOmega0  {OMEGA}\nOmegaLambda  0.5\nHubbleParam  0.7\n"
        text += "SofteningHalo  20\nSofteningHaloMaxPhys  5\nBoxSize  {}\n"
        (tmp_path / "parameters-usedvalues").write_text(text.format("31406.2"))
        assert_same_box(snapshot := halofly.read_snapshot(path.parent), small)
        assert (snapshot.simulation.omega_lambda, *softenings(snapshot)) == approx(
            (0.5, 0.02, 0.005)
        )
        (tmp_path / "parameters-usedvalues").write_text(text.format("50000"))
        assert "supply --omega-matter --hubble" in refusal(path)

    @pytest.mark.parametrize(
        ("selector", "name"),
        [("SofteningClassOfPartType1", "Class"), ("SofteningTypeOfPartType1", "Type")],
    )
    def test_the_softening_is_the_dark_matters(self, small, tmp_path, selector, name):
        stated = {selector: 2, f"SofteningComoving{name}0": 1.0, f"SofteningMaxPhys{name}0": 1.0}
        stated |= {f"SofteningComoving{name}2": 20.0, f"SofteningMaxPhys{name}2": 5.0}
        stem = restate(dialects.arepo(small, tmp_path / "snap", 1), Parameters=stated)
        assert softenings(halofly.read_snapshot(stem)) == approx((0.02, 0.005))
        assert softenings(halofly.read_snapshot(stem, softening=0.03)) == (0.03, 0)

    def test_an_unknown_softening_is_said(self, small, tmp_path):
        snapshot = halofly.read_snapshot(dialects.gadget_binary(small, tmp_path / "snap"))
        assert softenings(snapshot) == (0, 0)
        assert "found no softening" in snapshot.description

    def test_gizmo(self, small, tmp_path):
        stated = {"DarkEnergyConstantW": -0.8, "Omega_Radiation": 0.01, "Kernel_Function_ID": 6}
        stated["Fixed_ForceSoftening_Keplerian_Kernel_Extent"] = [3.0, 60, 0, 0, 0, 0]
        stated["Gravitational_Constant_In_Code_Inits"] = 43007.1
        stem = restate(dialects.gizmo(small, tmp_path / "snap"), Header=stated)
        snapshot = halofly.read_snapshot(stem)
        assert softenings(snapshot) == approx((0.02, 0))
        squared = 8 * OMEGA + 16 * 0.01 - 4 * 0.01 + (1 - OMEGA) * 2**0.6
        assert expansion_rate(snapshot) ** 2 == approx(squared)

    @pytest.mark.parametrize(
        ("group", "stated", "name", "value"),
        [
            ("Parameters", {"DarkEnergyParam": -0.8}, "w0", -0.8),
            ("Config", {"DARKENERGY": b""}, "w0", -0.8),
            ("Parameters", {"OmegaNu": 0.002}, "omega_neutrino", 0.002),
            ("Header", {"OmegaRad": 1e-4}, "omega_radiation", 1e-4),
            ("Parameters", {"GravityConstantInternal": 1.0}, "mass_unit", 1e10),
        ],
    )
    def test_what_we_cannot_interpret_must_be_given(
        self, small, tmp_path, group, stated, name, value
    ):
        stem = restate(dialects.gadget4(small, tmp_path / "snap"), **{group: stated})
        assert f"supply --{name.replace('_', '-')}" in refusal(stem)
        simulation = halofly.read_snapshot(stem, **{name: value}).simulation
        assert name == "mass_unit" or getattr(simulation, name) == value

    @pytest.mark.parametrize(
        ("group", "stated", "words"),
        [
            ("Config", {"LONG_X_BITS": -2.0}, "LONG_X option has no usable value"),
            ("Config", {"LONG_Z": b""}, "LONG_Z option has no usable value"),
            ("Config", {"TWODIMS": b""}, "run with TWODIMS"),
            ("Config", {"SELFGRAVITY": b""}, "without PERIODIC"),
            ("Parameters", {"PeriodicBoundariesOn": 0}, "not periodic"),
            ("Header", {"PKDGRAV version": "3.3"}, "write Tipsy files"),
        ],
    )
    def test_other_boxes_are_refused(self, small, tmp_path, group, stated, words):
        assert words in refusal(restate(dialects.gadget4(small, tmp_path / "s"), **{group: stated}))

    @pytest.mark.parametrize(
        ("stated", "sides"), [({"LONG_X_BITS": 2.0}, (0.25, 1, 1)), ({"LONG_Z": 2.0}, (1, 1, 2))]
    )
    def test_the_sides_of_a_box_that_is_no_cube(self, small, tmp_path, stated, sides):
        stem = restate(dialects.gadget4(small, tmp_path / "s"), Config=stated)
        box = halofly.read_snapshot(stem).simulation
        assert box.box_sides == pytest.approx(np.multiply(sides, SIDE))
        assert box.box_size == pytest.approx(max(sides) * SIDE)

    def test_integer_coordinates(self, small, tmp_path):
        stem = dialects.gadget4(small, tmp_path / "snap")
        with h5py.File(f"{stem}.hdf5", "r+") as file:
            ticks = file["PartType1"].pop("Coordinates")[:] / SIDE * 2**32
            file["PartType1/IntCoordinates"] = ticks.astype("u4")
        assert_same_box(halofly.read_snapshot(stem), small)

    def test_units_that_nothing_tells_are_asked_for(self, small, tmp_path):
        stem = dialects.hdf5(small, tmp_path / "s", {"Header": dialects.COSMOLOGY}, 1, 2**0.5, 1e10)
        assert "supply --length-unit --mass-unit" in refusal(stem)
        assert_same_box(halofly.read_snapshot(stem, mass_unit=1), small)

    def test_a_flat_universe_counts_every_component(self, small, tmp_path):
        path = dialects.gadget_binary(small, tmp_path / "snap", native4=True)
        true = Flatw0waCDM(70, OMEGA, w0=-0.9, Tcmb0=2.7255, Neff=3, m_nu=[0.1, 0.2, 0.3] * u.eV)
        given = {"w0": -0.9, "omega_radiation": true.Ogamma0, "neutrino_masses": [0.1, 0.2, 0.3]}
        given["neutrino_temperature"] = true.Tnu0.value
        snapshot = halofly.read_snapshot(path, **dialects.FLAT, **given)
        assert snapshot.simulation.omega_lambda == approx(true.Ode0, abs=5e-5)
        assert expansion_rate(snapshot) == approx(true.efunc(1), rel=1e-4)


class TestBigfile:
    @pytest.mark.parametrize("is_peculiar", [0, 1])
    def test_mp_gadgets_fluid_and_radiation(self, small, tmp_path, is_peculiar):
        true = w0waCDM(70, OMEGA, 1 - OMEGA, w0=-0.8, wa=0.2, Tcmb0=2.7255, Neff=3.04)
        stated = {"OmegaLambda": 0.0, "OmegaFld": 1 - OMEGA, "W0_Fld": -0.8, "WA_Fld": 0.2}
        stated |= {"CMBTemperature": 2.7255, "UsePeculiarVelocity": is_peculiar}
        stated["RSDFactor"] = 1 / (A ** (2 - is_peculiar) * 0.1 * true.efunc(1))
        snapshot = halofly.read_snapshot(dialects.mp_gadget(small, tmp_path / "PART", **stated))
        assert snapshot.simulation.omega_radiation == approx(true.Ogamma0 + true.Onu0, rel=1e-3)
        assert expansion_rate(snapshot) == approx(true.efunc(1), rel=1e-6)
        assert snapshot.expansion_rate == approx(true.efunc(1))

    def test_two_dark_energies(self, small, tmp_path):
        stem = dialects.mp_gadget(small, tmp_path / "PART", OmegaFld=0.2, W0_Fld=-0.8)
        assert "both OmegaLambda and OmegaFld" in refusal(stem)

    def test_fastpms_parameter_file(self, small, tmp_path):
        masses = [0.2, 0.1, 0.1]
        true = w0waCDM(70, OMEGA, 0.65, w0=-0.9, wa=0.1, Tcmb0=2.7255, Neff=3, m_nu=masses * u.eV)
        text = (
            f"{{\n\tN_eff = 3,\n\tN_nu = 3,\n\tOmega_k = {float(true.Ok0).hex()},\n"
            "\tT_cmb = 2.7255,\n\tncdm_matterlike = false,\n\tw0 = -0.9,\n\twa = 0.1,\n"
            "\tm_ncdm = {\n\t\t0.2,\n\t\t0.1,\n\t\t0.1,\n\t},\n}\0"
        )
        stem = dialects.fastpm(
            small, tmp_path / "fastpm_0.5000", OmegaM=OMEGA + true.Onu0, OmegaLambda=0.65,
            HubbleE=true.efunc(1), ParamFile=np.frombuffer(text.encode(), "S1"),
        )  # fmt: skip
        assert_same_box(snapshot := halofly.read_snapshot(stem), small)
        assert snapshot.simulation.omega_matter == OMEGA
        assert snapshot.expansion_rate == true.efunc(1)
        ours = snapshot.simulation.cosmology.expansion_rate([0.5, 0.01])
        assert ours == approx(true.efunc([1, 99]), rel=1e-4)

    def test_a_sample_of_the_particles_is_refused(self, small, tmp_path):
        stem = dialects.fastpm(small, tmp_path / "fastpm", ParticleFraction=0.1)
        assert "a random 0.1 of the particles" in refusal(stem)

    def test_group_files_are_refused(self, small, tmp_path):
        header = dialects.COSMOLOGY | {"BoxSize": 4000.0, "Time": A, "MassTable": small.table()}
        header["NumPartInGroupTotal"] = small.counts()
        assert "is a group file" in refusal(dialects.bigfile(small, tmp_path / "PIG", header, 1, 1))
        stem = dialects.fastpm(small, tmp_path / "fof")
        (stem / "LL-0.200").mkdir()
        assert_same_box(halofly.read_snapshot(stem), small)
        (stem / "1").rename(stem / "RFOF")
        assert "is a group file" in refusal(stem)


class TestTipsy:
    def written(self, box, folder, lines, name="run.param"):
        path = dialects.tipsy(box, folder / "run.000007", parameters=name == "run.param")
        with (folder / name).open("a") as file:
            file.write(lines)
        return path

    @pytest.mark.parametrize(
        ("lines", "comoving", "cap"),
        [
            ("", 1, 0),
            ("bPhysicalSoft = 1\ndSoftMax = 9\n", 9, 1),
            ("bPhysicalSoft = 1\nbSoftMaxMul = 0\ndSoftMax = 0.004\n", 4, 1),
        ],
    )
    def test_softening(self, small, tmp_path, lines, comoving, cap):
        """A spline that ends at twice the length is as deep as Plummer's at 1 / 1.4 of it."""
        snapshot = halofly.read_snapshot(self.written(small, tmp_path, lines))
        plummer = dialects.TIPSY_SOFTENING * SIDE / 1.4
        assert softenings(snapshot) == approx((comoving * plummer, cap * plummer), rel=1e-5)

    def test_changas_quintessence(self, small, tmp_path):
        path = self.written(small, tmp_path, "dLambda = 0\ndQuintess = 0.6\n")
        true = w0waCDM(70, OMEGA, 0.6, w0=-0.5)
        assert expansion_rate(halofly.read_snapshot(path)) == approx(true.efunc(1))

    def test_pkdgrav3(self, small, tmp_path):
        lines = f'achOutName = "run"\ndBoxSize = {SIDE} # Mpc/h\nh = 0.7\ndOmega0 = {OMEGA}\n'
        lines += "bComove = True\ndOmegaDE = 0.6\nw0 = -0.9\nwa = 0.2\ndOmegaRad = 1e-4\n"
        (tmp_path / "another.par").write_text('achOutName = "other"\n')
        snapshot = halofly.read_snapshot(self.written(small, tmp_path, lines, "cosmology.par"))
        assert_same_box(snapshot, small)
        squared = w0waCDM(70, OMEGA, 0.6, w0=-0.9, wa=0.2).efunc(1) ** 2 + 1e-4 * (16 - 4)
        assert expansion_rate(snapshot) ** 2 == approx(squared)

    def test_an_open_universe(self, small, tmp_path):
        snapshot = halofly.read_snapshot(self.written(small, tmp_path, "dLambda = 0\n"))
        assert expansion_rate(snapshot) == approx(LambdaCDM(70, OMEGA, 0).efunc(1))

    @pytest.mark.parametrize(
        ("lines", "words"),
        [
            ("dQuintess = 0.1\n", "two kinds of dark energy"),
            ("bClass = True\n", "supply --omega-matter --omega-lambda"),
            ("dOmega0 = 0.27 + 0.05\n", "give the right value with --omega-matter"),
            ("bPeriodic = 0\n", "not periodic"),
            ("dzPeriod = 2\n", "needs a cube"),
        ],
    )
    def test_what_we_cannot_interpret(self, small, tmp_path, lines, words):
        assert words in refusal(self.written(small, tmp_path, lines))
