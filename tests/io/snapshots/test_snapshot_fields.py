"""Each code's further arrays come under the same names, and in the same units."""

import h5py
import halofly
import numpy as np
import pytest
from pytest import approx
from support import dialects
from support.dialects import H, with_gas
from test_snapshot_species import add_block, plus

NAMES = ("density", "temperature", "electron_abundance", "sfr", "metallicity", "birth_scale_factor")


@pytest.fixture(scope="module")
def small(box):
    return plus(with_gas(box, slice(3000)), 4, 5, 0.1)


def fields_of(path, names=NAMES):
    """For each array, the first particle's values."""
    arrays = halofly.read_snapshot(path, fields=names).particles
    return [{name: f.values[0] * f.scale for name, f in one.fields.items()} for one in arrays]


def add(stem, **by_type):
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        for group, datasets in by_type.items():
            for name, value in datasets.items():
                file[group].pop(name, None)
                file[f"{group}/{name}"] = [value] * len(file[group]["ParticleIDs"])


def test_swifts_have_no_h_and_its_own_unit_of_time(small, tmp_path):
    stem = dialects.swift(small, tmp_path / "snap")
    gas = {"Densities": 4.9, "Temperatures": 1e6, "StarFormationRates": 97.78}
    stars = {"BirthScaleFactors": 0.3, "MetalMassFractions": [0.001, 0.02]}
    add(stem, PartType0=gas | {"MetalMassFractions": 0.01}, PartType4=stars)
    # 1e10 Msun in the 9.778e11 years of a Mpc over a km/s.
    gas = {"density": 4.9 / H**2, "temperature": 1e6, "sfr": 1, "metallicity": 0.01}
    stars = {"birth_scale_factor": 0.3, "metallicity": 0.02}
    assert fields_of(stem) == [approx(gas, rel=1e-3), {}, approx(stars)]


def test_gizmos_metals_are_the_first_of_a_table(small, tmp_path):
    stem = dialects.gizmo(small, tmp_path / "snap")
    add(stem, PartType0={"Metallicity": [0.02, 0.25], "Dust": 7, "Field": [1, 2, 3]})
    assert fields_of(stem, ["metallicity", "Dust"])[0] == approx({"metallicity": 0.02, "Dust": 7})
    with pytest.raises(halofly.HaloflyError, match="Field is not one number a particle"):
        fields_of(stem, ["Field"])


def test_arepos_wind_has_no_density_or_temperature(small, tmp_path):
    stem = dialects.arepo(small, tmp_path / "snap", pieces=1)
    add(
        stem,
        PartType0={"Density": 2e-9, "GFM_Metallicity": 0.01},
        PartType4={"GFM_Metallicity": 0.03},
    )
    with h5py.File(f"{stem}.hdf5", "r+") as file:
        file["PartType4/GFM_StellarFormationTime"] = [0.3, -0.1, 0.0, 0.4, 0.2]
    gas, _, stars, wind = fields_of(stem)
    assert gas == approx({"density": 2, "metallicity": 0.01}, rel=1e-3)
    assert stars == approx({"metallicity": 0.03, "birth_scale_factor": 0.3})
    assert np.isnan([wind["density"], wind["temperature"]]).all()
    assert wind["metallicity"] == approx(0.03)


@pytest.mark.parametrize("labelled", [False, True])
def test_the_binary_formats_have_a_density(small, tmp_path, labelled):
    stem = dialects.gadget_binary(small, tmp_path / "snap", labelled, pieces=2)
    assert fields_of(stem) == [approx({"density": 1e9}, rel=1e-3), {}, {}]


def test_mp_gadgets_blocks(small, tmp_path):
    folder = dialects.mp_gadget(small, tmp_path / "PART_001")
    add_block(folder / "0/StarFormationRate", np.full(small.count(0), 2, "f4"))
    add_block(folder / "4/StarFormationTime", np.full(5, 0.25, "f4"))
    assert fields_of(folder) == [{"sfr": 2}, {}, {"birth_scale_factor": 0.25}]


def test_tipsys_records(box, tmp_path):
    path = dialects.tipsy(with_gas(box, slice(3000)), tmp_path / "snap")
    assert {"density", "metallicity"} <= set(fields_of(path)[0])


def test_labelled_blocks_of_a_real_file(reference_data):
    pynbody = pytest.importorskip("pynbody")
    path = reference_data / "formats" / "test_g2_snap"
    gas = halofly.read_snapshot(path, fields=NAMES).particles[0]
    np.testing.assert_array_equal(gas.fields["density"].values, pynbody.load(path).gas["rho"])
