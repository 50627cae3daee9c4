"""One box gives one catalogue, however a simulation code lays it out in memory."""

import functools
import struct
from collections import defaultdict

import halofly
import numpy as np
import pytest
from support.boxes import cloud_in_cell
from support.compile import compile_host
from support.launch import TESTS, run

RANKS = 4
MESH_SIZE = 128
# With powers of two, float32 positions and a^2 dx/dt hold exactly the same input as the reference.
SIDE = 32.0
SCALE_FACTOR = 0.5
CELL = SIDE / MESH_SIZE
SIMULATION = halofly.Simulation(SIDE, 64**3, 0.3125, 0.6875, 0.67)
PARTICLE_MASS = float(np.float32(0.3125 * 27.74751 * (SIDE / 64) ** 3))
SHIFT = (np.array([0.3711, 0.9052, 0.0137]) * 2**32).astype("u4")  # no whole number of cells
BODY = np.dtype([("position", "u4", 3), ("velocity", "f4", 3), ("id", "i4"), ("type", "i4")])
COLUMN_TYPES = {2: "f8", 7: "i8", 8: "u8"}

# The deposit that each layout holds.
SAME_INPUT = {
    "gadget4_slab": "shifted",
    "gadget4_slab_unshifted": "corner",
    "gadget4_column": "shifted",
    "gadget2": "corner",
    "arepo": "shifted",
}
OTHER_UNITS = {
    "swift_global": "corner",
    "swift_distributed": "corner",
    "mp_gadget": "shifted",
    "fastpm": "corner",
    "pkdgrav3": "centre",
    "array_code": "corner",
}
LAYOUTS = SAME_INPUT | OTHER_UNITS

each_input = pytest.mark.parametrize("given", ["mesh", "particles"])


@pytest.fixture(scope="module")
def bodies(box):
    particles = box.particles[0]
    bodies = np.zeros(len(particles), BODY)
    fractions = particles.position.astype("f8") / box.simulation.box_size % 1
    bodies["position"] = (fractions * 2**24).astype("u4") << 8
    bodies["velocity"] = particles.velocity * particles.velocity_scale
    bodies["id"] = np.arange(len(bodies))
    bodies["type"] = 1 + (bodies["id"] % 7 == 0)
    return bodies


@pytest.fixture(scope="module")
def deposits(bodies):
    fractions = {
        "corner": bodies["position"] / 2**32,
        "shifted": (bodies["position"] + SHIFT) / 2**32,
        "centre": bodies["position"] / 2**32 - 0.5 / MESH_SIZE,
    }
    return {
        name: (cloud_in_cell(places, MESH_SIZE) * PARTICLE_MASS).astype("f4")
        for name, places in fractions.items()
    }


@pytest.fixture(scope="module")
def reference(bodies, deposits):
    """The catalogue from packed arrays in our own units, on one rank."""

    @functools.cache
    def find(deposit, given):
        shift = SHIFT * (deposit == "shifted")
        mesh = halofly.Mesh(deposits[deposit], sample_offset=0.5 * (deposit == "centre"))
        position = (bodies["position"] + shift) / 2**32 * SIDE
        particles = halofly.Particles(
            position, bodies["velocity"], PARTICLE_MASS, bodies["id"], bodies["type"]
        )
        arrays = [particles] if given == "particles" else []
        # The layouts round positions differently, which can tip the division of a merging halo.
        with halofly.Finder(SIMULATION, precision="float32", divide="none") as finder:
            return finder.step(SCALE_FACTOR, mesh, arrays, shift=tuple(shift / 2**32 * SIDE))

    return find


@pytest.fixture(scope="module")
def found(bodies, deposits, tmp_path_factory):
    """The driver's columns. It fails if a step changes any byte of the host's memory."""
    folder = tmp_path_factory.mktemp("layouts")
    cosmology = SIMULATION.omega_matter, SIMULATION.hubble, SCALE_FACTOR
    header = struct.pack(
        "2q5d4I", len(bodies), MESH_SIZE, SIDE, *cosmology, PARTICLE_MASS, *SHIFT, 0
    )
    (folder / "box").write_bytes(b"".join([header, bodies, *deposits.values()]))
    sources = [TESTS / "hosts" / name for name in ("layout_imitations.c", "layouts.c")]
    settings = "Precision float32\nDivide none"
    run(compile_host(sources, folder), "box", settings, ranks=RANKS + 1, cwd=folder)

    def read(layout, given):
        parts = defaultdict(list)
        for rank in range(RANKS):
            with open(folder / f"{layout}.{given}.{rank}", "rb") as file:
                while line := file.readline():
                    name, *numbers = line.decode().split()
                    kind, rows, width = map(int, numbers)
                    values = np.frombuffer(file.read(8 * rows * width), COLUMN_TYPES[kind])
                    parts[name].append(values.reshape(rows, width) if width > 1 else values)
        return {name: np.concatenate(values) for name, values in parts.items()}

    return read


def group_columns(columns):
    assert {"GroupPos", "GroupMass"} <= set(columns)
    return {name: values for name, values in columns.items() if name.startswith("Group")}


def nearest(positions, others):
    """The row of the nearest of `others` to each position, and the way there in cells."""
    ways = ((others[None] - positions[:, None] + SIDE / 2) % SIDE - SIDE / 2) / CELL
    rows = np.linalg.norm(ways, axis=2).argmin(1)
    return rows, ways[np.arange(len(rows)), rows]


@each_input
@pytest.mark.parametrize("layout", SAME_INPUT)
def test_the_same_input_gives_the_same_bits(found, reference, layout, given):
    expected = reference(LAYOUTS[layout], given)
    assert expected.total_rows > 300
    for name, values in group_columns(found(layout, given)).items():
        np.testing.assert_array_equal(values, expected[name], err_msg=name)


@each_input
@pytest.mark.parametrize("layout", OTHER_UNITS)
def test_other_units_differ_by_round_off(found, reference, layout, given):
    expected, columns = reference(LAYOUTS[layout], given), group_columns(found(layout, given))
    assert len(columns["GroupPos"]) == expected.total_rows
    # Round-off may reorder haloes of equal mass.
    rows, _ = nearest(expected["GroupPos"], columns["GroupPos"])
    for name, values in columns.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(values[rows], expected[name], 1e-4, 1e-4, err_msg=name)
        else:
            np.testing.assert_array_equal(values[rows], expected[name], err_msg=name)


@each_input
@pytest.mark.parametrize("layout", ["gadget4_slab", "mp_gadget", "pkdgrav3"])
def test_shifts_and_sample_offsets_are_undone(found, reference, layout, given):
    """These meshes sample the matter elsewhere, so only the larger haloes must agree."""
    expected, positions = reference("corner", given), found(layout, given)["GroupPos"]
    _, ways = nearest(expected["GroupPos"][expected["GroupLen"] >= 100], positions)
    assert np.mean(np.linalg.norm(ways, axis=1) < 1) > 0.98
    _, ways = nearest(expected["GroupPos"], positions)  # All of them, for a steady median.
    assert np.abs(np.median(ways, axis=0)).max() < 0.02
    assert positions.min() >= 0 and positions.max() < SIDE


@pytest.mark.parametrize("layout", LAYOUTS)
def test_membership_comes_back_in_the_hosts_order(found, reference, layout):
    expected, columns = reference(LAYOUTS[layout], "particles"), found(layout, "particles")
    ids, membership = columns["id"], columns["membership"]
    is_live = ids >= 0
    assert is_live.sum() == SIMULATION.particle_count
    assert (membership[~is_live] == -1).all()
    rows, _ = nearest(expected["GroupPos"], columns["GroupPos"])
    (expected_rows,) = expected.membership
    np.testing.assert_array_equal(
        membership[is_live], np.append(rows, -1)[expected_rows[ids[is_live]]]
    )
