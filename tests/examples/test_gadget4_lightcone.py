"""Our light cone beside Gadget-4's own groups on its cone, in one real run.

HALOFLY_GADGET4_LIGHTCONE names a binary with the hook and the options in
docs/catalogues/lightcones.md.
"""

import h5py
import halofly
import numpy as np
import pytest
from halofly.io.cone_shells import stored_shells
from halofly.reports.cone_counts import expected_counts, nearest_counted_mass
from halofly.scoring.haloes import radius_of
from scipy.spatial import cKDTree
from support.cones import keys_of
from support.real_hosts import given_path
from test_gadget4 import run_gadget

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")]
BOX_SIZE, SIDE, AXIS, ANGLE, FARTHEST = 72, 48, (1, 0.37, 0.21), 9, 0.2
BEAM = {
    "lightcone_redshifts": (0, FARTHEST),
    "lightcone_direction": AXIS,
    "lightcone_angle": ANGLE,
}
# Gadget-4 takes 256 steps that are even in ln a.
EVERY_8TH = 0.1 ** (np.arange(24, -1, -8) / 256)
TEN_IN_ALL = np.linspace(0.1, 1, 11)[8:]


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    binary, folder = given_path("HALOFLY_GADGET4_LIGHTCONE"), tmp_path_factory.mktemp("cone")
    axis = " ".join(map(str, AXIS))
    (folder / "cones.txt").write_text(f"2 0 {1 / (1 + FARTHEST)} 1 {axis} {ANGLE}\n")
    (folder / "times.txt").write_text("".join(f"{t}\n" for t in sorted({*EVERY_8TH, *TEN_IN_ALL})))
    return run_gadget(
        binary,
        folder,
        ranks=1,
        settings=f"LightconeRedshifts 0 {FARTHEST}\nLightconeDirection {axis}\n"
        f"LightconeAngle {ANGLE}\nFollow yes\nWriteEvery 1000\n",
        BoxSize=BOX_SIZE,
        NSample=SIDE,
        GridSize=SIDE,
        MaxSizeTimestep=0.01,
        MaxMemSize=1500,
        OutputListFilename="times.txt",
        LightConeDefinitionFile="cones.txt",
        DesLinkNgb=None,
    )


@pytest.fixture(scope="module")
def cone(ran):
    return halofly.load_lightcone(ran.output)


def is_well_inside(position, cone):
    along = position @ AXIS / np.linalg.norm(AXIS)
    across = np.sqrt((position**2).sum(1) - along**2)
    return (along * np.tan(np.radians(ANGLE)) - across > 3) & (along < cone.header["ShellFar"] - 5)


def large_groups(paths):
    position, size = [], []
    for path in paths:
        with h5py.File(path) as file:
            if "GroupLen" in file.get("Group", ()):
                position.append(file["Group/GroupPos"][:]), size.append(file["Group/GroupLen"][:])
    position, size = np.concatenate(position), np.concatenate(size)
    return position[size >= 60], radius_of(size[size >= 60], BOX_SIZE / SIDE)


def snapshots_at(ran, times):
    paths = sorted(ran.folder.glob("out/snapshot_*.hdf5"))
    stored = np.array([halofly.read_snapshot(path).scale_factor for path in paths])
    return [paths[np.argmin(abs(stored - time))] for time in times]


def test_gadgets_groups_match_ours_as_often_on_the_cone_as_in_the_box(ran, cone):
    position, radius = large_groups(ran.folder.glob("out/**/lc_fof_*.hdf5"))
    on_cone = (cKDTree(cone["Pos"]).query(position)[0] < radius)[is_well_inside(position, cone)]
    in_box = []
    for path in snapshots_at(ran, EVERY_8TH[1:]):
        position, radius = large_groups([path.with_name(path.name.replace("snapshot", "fof_tab"))])
        ours = cKDTree(halofly.find(path)["GroupPos"], boxsize=BOX_SIZE)
        in_box += [*(ours.query(position)[0] < radius)]
    print(f"{on_cone.mean():.3f} of {len(on_cone)}, and {np.mean(in_box):.3f} of {len(in_box)}")
    assert len(on_cone) > 500
    assert on_cone.mean() == pytest.approx(np.mean(in_box), abs=0.02)


def test_no_track_repeats_and_the_counts_follow_the_boxes(ran, cone):
    for table in ("Group", "Subhalo"):
        keys = keys_of(halofly.load_lightcone(ran.output, table))
        assert len(set(keys)) == len(keys) > 1000
    shells = stored_shells(ran.output)
    least = nearest_counted_mass(shells, 25 * cone.header["ParticleMass"])
    distance = np.linalg.norm(cone["Pos"], axis=1)[cone["Mass"] >= least]
    found, expected = np.zeros((2, 5))
    for shell in shells:
        edges = np.linspace(shell.header["ShellNear"], shell.header["ShellFar"], 6)
        found += np.histogram(distance, edges)[0]
        expected += expected_counts(shells, edges, least)
    print("Each fifth of the steps, in Poisson errors:", (found - expected) / np.sqrt(expected))
    assert (abs(found - expected) < 3 * np.sqrt(expected)).all()


@pytest.mark.parametrize(
    ("times", "least"), [(EVERY_8TH, 0.95), (TEN_IN_ALL, 0.9)], ids=["8th", "10"]
)
def test_few_steps_put_the_haloes_where_every_step_does(ran, cone, tmp_path, times, least):
    list(halofly.find_each(snapshots_at(ran, times), output_dir=tmp_path, **BEAM))
    few = halofly.load_lightcone(tmp_path)
    sizes = cone["Mass"] / cone.header["ParticleMass"]
    is_close = cKDTree(few["Pos"]).query(cone["Pos"])[0] < 0.5 * cone["Group_R_Mean200"]
    inside = is_well_inside(cone["Pos"], few) & (cone["Redshift"] < 1 / times[0] - 1.01)
    shares = [is_close[inside & (sizes >= cut)].mean() for cut in (0, 25, 60)]
    print("Within 0.5 R200, of all and from 25 and 60 particles:", np.round(shares, 3))
    assert shares[0] >= least
