"""Files of columns and named fields, on one halo whose values are worked by hand."""

import halofly
import numpy as np
import pytest
from halofly import HaloflyError, NamedField, Particles

TIME, HUBBLE, BOX, SIDE = 0.5, 0.7, 10.0, 16
CENTRE = np.array([0.01, 5, 9.99])  # The halo lies across two faces.
# In comoving Mpc/h. At this time, 30 physical kpc are 0.042 of those.
GAS_OFFSETS = np.array([[0.04, 0, 0], [0, -0.044, 0], [0, 0, 0.1]])
GAS_MASSES = np.array([0.01, 0.02, 0.04])


def step(tmp_path, text, fields=(), length=1.0, mass=1.0, **settings):
    """`length` and `mass` are the host code's units, in Mpc/h and 1e10 Msun/h."""
    random = np.random.default_rng(0)
    dark = np.indices([SIDE] * 3).reshape(3, -1).T * BOX / SIDE + 0.3
    directions = random.normal(size=(300, 3))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    clump = directions * np.geomspace(1e-6, 0.2, 300)[:, None]
    dark[:600] = CENTRE + np.concatenate([clump, -clump])
    units = {"length_unit_cm": 3.085678e24 * length, "mass_unit_g": 1.989e43 * mass}
    simulation = halofly.Simulation(BOX / length, SIDE**3, 0.3, 0.7, HUBBLE, **units)
    arrays = [
        Particles(dark % BOX / length, 0 * dark, id=np.arange(SIDE**3)),
        Particles(
            (CENTRE + GAS_OFFSETS) % BOX / length, 100 * GAS_OFFSETS, GAS_MASSES / mass,
            [9001, 9002, 9003], 0, fields=dict(fields),
        ),
    ]  # fmt: skip
    (tmp_path / "own.toml").write_text(text)
    with halofly.Finder(simulation, properties=tmp_path / "own.toml", **settings) as finder:
        return finder.step(TIME, particles=arrays)


def own(tmp_path, keys, fields=(), **options):
    lines = "\n".join(key.strip() for key in keys.split(";"))
    return step(tmp_path, f'[Own]\ntypes = "gas"\n{lines}', fields, **options)["GroupOwn"][0]


DUST = {"dust": np.array([5, 3, 1], "i4")}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", 0.07),
        ('radius = "30 kpc"', 0.01),
        ('radius = "45 ckpc/h"', 0.03),
        ('inner = "0.03 Mpc"; radius = "R200m"; of = "Group"', 0.06),
        ('radius = "30 kpc"; axis = "z"; depth = "1 Mpc"', 0.05),
        ('radius = "30 kpc"; axis = "z"; depth = "50 kpc"', 0.01),
        ('radius = "0.126 cMpc/h"; bins = 3; spacing = "linear"', [0.01, 0.02, 0.04]),
        ('where = ["dust > 1", "dust <= 3"]', 0.02),
        ('field = "dust"; factor = 2', 18),
        ('field = "mass * dust^2"', 0.25 + 0.18 + 0.04),
        ('field = "1"', 3),
        ('field = "dust"; reduce = "mean"', 15 / 7),
        ('field = "dust"; reduce = "dispersion"; weight = "1"', np.sqrt(8 / 3)),
        ('field = "dust"; reduce = "greatest"', 5),
        ('field = "dust"; reduce = "mean"; where = "dust > 9"', np.nan),
        ('reduce = "half_radius"', 0.044 + 0.056 / 8),
        ("min_mass = 1e6", np.nan),
    ],
)
def test_selections_and_reductions(tmp_path, keys, expected):
    assert own(tmp_path, keys, DUST) == pytest.approx(expected, rel=1e-3, nan_ok=True)


# 1e4 x 1e10 Msun/h in a comoving (Mpc/h)^3 are 2.6539e-26 g/cm^3 at this time, and hold 0.012059
# hydrogen atoms in a cm^3. With 1.1 electrons for each, there are 2.1789 particles for each.
@pytest.mark.parametrize(
    ("density", "units"),
    [
        (NamedField([1e4] * 3), {}),
        (NamedField([1e-5] * 3), {"length": 1e-3}),
        (NamedField([1e14] * 3), {"mass": 1e-10}),
        (NamedField([2.6539] * 3, "g/cm^3", 1e-26), {"length": 1e-3}),
    ],
)
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('field = "pressure"; reduce = "mean"', 0.012059 * 2.1789 * 1.16045e7),
        ('field = "entropy"; reduce = "mean"', (0.012059 * 1.1) ** (-2 / 3)),
        # 6.6525e-25 cm^2 x 1/511.0 x 9.9413e65 electrons, over (3.0857e24 cm)^2.
        ('field = "compton_y"', 1.3593e-10),
    ],
)
def test_units_away_from_a_and_h_of_1(tmp_path, density, units, keys, expected):
    fields = {"density": density, "electron_abundance": [1.1] * 3}
    fields["temperature"] = NamedField([1.0] * 3, "keV")
    assert own(tmp_path, keys, fields, **units) == pytest.approx(expected, rel=1e-3)


def test_an_age_is_the_time_between_two_scale_factors(tmp_path):
    # t = 2 / (3 H0 sqrt(0.7)) asinh(sqrt(0.7 / 0.3) a^1.5) is 5.7516 and 2.1125 Gyr.
    fields = {"birth_scale_factor": [0.25] * 3}
    assert own(tmp_path, 'field = "age"; reduce = "mean"', fields) == pytest.approx(3.639, rel=1e-3)


def test_a_column_has_the_unit_of_its_field_and_the_id_of_the_greatest(tmp_path):
    text = '[Dust]\ntypes = 0\nfield = "dust"\nreduce = "greatest"\nid_column = "DustID"'
    found = step(tmp_path, text, {"dust": NamedField(np.arange(6.0)[::-2], "Msun", 10)})
    assert (found["GroupDust"][0], found["GroupDustID"][0]) == (50, 9001)
    assert found.units["GroupDust"] == "Msun"
    assert text in found.header["ColumnFiles"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("radius = 30", "a length is a number and its unit"),
        ('radius = "30 pc"', "a length is a number and its unit"),
        ('radius = "R2500c"', "add 2500c to the setting Overdensities"),
        ('raduis = "30 kpc"', 'unknown key "raduis"'),
        ('reduce = "median"', "is not one of"),
        ('where = "hot"', "a cut is a name"),
        ('field = "mass + dust"', "a name or a product"),
        ("bins = 3", "only with a radius"),
        ('weight = "mass"', "only for a mean"),
        ("types = gas", "TOML"),
        ("types = 6", "from 0 to 5"),
        ("[Mass]", "there is a column GroupMass already"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, message):
    with pytest.raises(HaloflyError, match=f"own.toml, line 3: .*{message}"):
        step(tmp_path, f'[Own]\nof = "Group"\n{line}')


def test_a_missing_field_is_named_or_left_out(tmp_path):
    text = '[Dust]\ntypes = 0\nfield = "dust"\n[Gas]\ntypes = 0'
    with pytest.raises(HaloflyError, match=r"GroupDust needs the field dust.*OmitFields"):
        step(tmp_path, text)
    found = step(tmp_path, text, omit_fields="dust")
    assert ("GroupDust" in found, "GroupGas" in found) == (False, True)
    with pytest.raises(HaloflyError, match=r"OmitFields names dsut"):
        step(tmp_path, text, omit_fields="dsut")


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (NamedField([1, 2, 3], "eV"), 'give "K"'),
        ([1, 2], "give 3 numbers"),
        (["a"] * 3, "3 numbers"),
    ],
)
def test_a_bad_field_is_refused(tmp_path, field, message):
    with pytest.raises(HaloflyError, match=message):
        own(tmp_path, 'field = "temperature"', {"temperature": field})


def test_columns_of_written_steps_ask_for_their_fields_only_then(box, tmp_path):
    (tmp_path / "own.toml").write_text('[Own]\nfield = "dust"\nwhen = "written"')
    (dark,), asked, made = box.particles, [], []
    settings = {"properties": tmp_path / "own.toml", "write_every": 3, "output_dir": tmp_path}
    with halofly.Finder(box.simulation, **settings) as finder:
        for time in 1 + 1e-4 * np.arange(5):
            assert finder.wants_step(time)
            asked.append(finder.wants_field(time, "dust"))
            fields = {"dust": np.ones(len(dark))} if asked[-1] else {}
            particles = Particles(dark.position, dark.velocity, id=dark.id, fields=fields)
            found = finder.step(time, particles=particles)
            made.append("GroupOwn" in found)
            assert made[-1] == (found.path is not None)
            assert not made[-1] or np.array_equal(found["GroupOwn"], found["GroupLen"])
    assert asked == made == [True, False, False, True, False]
