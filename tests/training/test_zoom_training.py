"""Zooms teach the methods that look inside haloes, and the other methods refuse them."""

import shutil

import h5py
import numpy as np
import pytest
from halofly.io.snapshots.units import Given
from halofly.methods.substructure.groups import labelled_groups
from support.boxes import ROCKSTAR, SNAPSHOT, SUBFIND
from support.launch import HALOFLY, run


@pytest.fixture(scope="module")
def zoom_file(tmp_path_factory):
    """The test box in Subfind's order, with only those particles light that are near one halo."""
    path = shutil.copy(SNAPSHOT, tmp_path_factory.mktemp("zoom"))
    with h5py.File(path, "a") as file:
        header, position = file["Header"].attrs, file["PartType1/Coordinates"][:]
        side, mass = header["BoxSize"], header["MassTable"][1]
        offset = (position - position[0] + side / 2) % side - side / 2
        file["PartType1/Masses"] = np.where(np.abs(offset).max(1) < side / 8, mass / 4, mass)
        header["MassTable"] = 0 * header["MassTable"]
    return path


def test_light_particles_teach_and_a_wedge_of_the_cluster_is_held_out(zoom_file):
    labelled = labelled_groups(zoom_file, SUBFIND, Given(), "subhaloes", 0.25)
    assert np.concatenate([group.mass for group in labelled.groups]) == pytest.approx(1, rel=1e-3)
    cluster = max(labelled.groups, key=lambda group: len(group.mass))
    offset = cluster.position - cluster.centres[cluster.masses.argmax()]
    in_wedge = (offset[:, 0] > 0) & (offset[:, 1] < 0)
    assert np.mean(cluster.is_held_out == in_wedge) > 0.999


@pytest.mark.parametrize("method", ["haloes", "lattice", "stellar"])
def test_the_other_methods_refuse_to_learn_from_a_zoom(zoom_file, method, tmp_path):
    reference = ("--reference", ROCKSTAR) * (method != "stellar")
    said = run(
        HALOFLY, "train", zoom_file, *reference, "--method", method, "-o", tmp_path, expect=None
    )
    assert said.returncode != 0
    assert "is a zoom, and" in said.stderr
