"""What a catalogue says of its size, and of the columns that it lacks."""

import halofly
import numpy as np
import pytest
from support.clumps import COUNT, IDS, SIMULATION, story

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
POSITION = story(0)


def found(velocity=None, ids=None, **settings):
    particles = halofly.Particles(POSITION, velocity, SIMULATION.particle_mass, ids)
    with halofly.Finder(SIMULATION, **settings) as finder:
        return finder.step(1, particles=particles)


@pytest.fixture(scope="module")
def full():
    return found(np.zeros((COUNT, 3)), IDS, member_ids=True)


def test_total_rows_counts_the_haloes(full):
    assert full.total_rows == len(full["GroupMass"]) == 5
    assert len(full) == len(full.columns)


def test_a_mesh_alone_asks_for_particles(full):
    mesh = np.histogramdd(POSITION, 64, [(0, SIMULATION.box_size)] * 3)[0]
    with halofly.Finder(SIMULATION) as finder:
        catalogue = finder.step(1, mesh)
    lacking = (full.columns_of("Group").keys() | {"ID", "Type"}) - catalogue.keys()
    assert {"GroupVel", "GroupVmax"} < lacking
    for name in lacking:
        with pytest.raises(KeyError, match=f"no column '{name}'; to get it, pass particles"):
            catalogue[name]


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("GroupVel", "with velocities"),
        ("ID", "set MemberIds"),
        ("SubhaloMass", "the setting Follow"),
        ("GroupMas", r"'GroupMas'\. This catalogue has Group"),
    ],
)
def test_each_lack_has_its_remedy(name, remedy):
    with pytest.raises(KeyError, match=remedy):
        found(ids=IDS)[name]
