"""The tree file against consistent-trees' own columns, its own reader, and plain recursion."""

import ctypes
import os

import halofly
import numpy as np
import pytest
from halofly.io.forest import Forest
from hypothesis import given, strategies
from pytest import approx
from support.clumps import call, find, tree_rows, write_story

# From the header that consistent-trees 1.01 writes.
THEIR_COLUMNS = """scale id desc_scale desc_id num_prog pid upid desc_pid phantom sam_Mvir Mvir Rvir
rs vrms mmp? scale_of_last_MM vmax x y z vx vy vz Jx Jy Jz Spin Breadth_first_ID Depth_first_ID
Tree_root_ID Orig_halo_ID Snap_idx Next_coprogenitor_depthfirst_ID Last_progenitor_depthfirst_ID
Last_mainleaf_depthfirst_ID Tidal_Force Tidal_ID"""
FIRST_RELEASES_COLUMNS = """scale id desc_scale desc_id num_prog pid Mvir Rvir rs vrms mmp? vmax
x y z vx vy vz spin Snap_idx Orig_halo_ID Track_ID"""


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "phantoms"])
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trees")
    return find(write_story(folder), folder / "out", *["--phantoms"] * request.param)


def test_the_columns(folder):
    nodes, last = tree_rows(folder), halofly.load(folder)
    assert list(nodes)[:37] == THEIR_COLUMNS.split()
    assert nodes.keys() >= set(FIRST_RELEASES_COLUMNS.split())
    assert nodes["Breadth_first_ID"].tolist() == list(range(len(nodes["id"])))
    roots = nodes["desc_id"] < 0
    assert nodes["Orig_halo_ID"][roots].tolist() == [0, 1, 2, 3]
    for name, right in {
        "Mvir": 1e10 * last["GroupMass"],
        "M200c": 1e10 * last["Group_M_Crit200"],
        "Rvir": 1e3 * last["Group_R_Mean200"],
        "y": last["GroupPos"][:, 1],
        "c_to_a": last["GroupAxisRatios"][:, 1],
        "Mvir_all": 1e10 * last["Group_M_Mean200_AllMatter"],
        "Xoff": 1e3 * last["GroupCentreOffset"] * last["Group_R_Mean200"],
        "Track_ID": last["GroupTrackID"],
        "scale_of_last_MM": [0.95, 0.85, 0.85, 0.85],
    }.items():
        assert nodes[name][roots] == approx(right), name


def test_a_phantom_lies_between_its_neighbours_across_the_boundary(folder):
    nodes = tree_rows(folder)
    branch = {name: values[nodes["Track_ID"] == 2] for name, values in nodes.items()}
    if not nodes["phantom"].any():
        assert branch["scale"] == approx([1, 0.95, 0.85])
        return
    assert branch["phantom"].tolist() == [0, 0, 1, 0]
    assert branch["desc_id"][1:].tolist() == branch["id"][:-1].tolist()
    assert (branch["x"][2] + 8) % 16 == approx(8, abs=0.02)
    assert branch["Mvir"][2] == approx(branch["Mvir"][[1, 3]].mean())


@given(strategies.lists(strategies.integers(0, 6), min_size=1, max_size=5), strategies.integers(0))
def test_any_forest_equals_a_recursive_walk(sizes, seed):
    random = np.random.default_rng(seed)
    level = np.repeat(np.arange(len(sizes)), sizes)
    descendant = np.array([random.choice([-1, *np.flatnonzero(level > one)]) for one in level], int)
    mass = random.random(len(level))
    forest = Forest(
        {"level": level, "descendant": descendant, "Mvir": mass, "track": np.arange(len(level))}
    )
    place, visited = forest.depth_first, []

    def walk(node, root):
        assert (place[node], forest.root[node]) == (len(visited), root)
        visited.append(node)
        progenitors = sorted(np.flatnonzero(descendant == node), key=lambda one: -mass[one])
        leaves = [walk(one, root) for one in progenitors] or [node]
        assert forest.size[node] == len(visited) - place[node]
        assert forest.main_leaf()[node] == place[leaves[0]]
        if progenitors:
            following = forest.next_coprogenitor()[progenitors].tolist()
            assert following == [*place[progenitors[1:]], -1]
            assert forest.smoothed_mass()[node] >= forest.smoothed_mass()[progenitors].sum() - 1e-9
        return leaves[0]

    for root in forest.roots:
        walk(root, root)
    assert len(visited) == len(level)


class TheirHalo(ctypes.Structure):
    """As read_tree.h lays it out."""


TheirHalo._fields_ = [
    ("scale", ctypes.c_float),
    *((name, ctypes.c_int64) for name in ("id", "num_prog", "phantom", "pid", "upid", "mmp")),
    *(
        (name, ctypes.c_int64)
        for name in ("breadth", "depth", "root", "row", "next", "last", "tide")
    ),
    ("snapshot", ctypes.c_int32),
    *(
        (name, ctypes.POINTER(TheirHalo))
        for name in ("desc", "parent", "uparent", "prog", "coprog")
    ),
    *((name, ctypes.c_float) for name in ("mvir", "orig_mvir", "rvir", "rs", "vrms", "mm", "vmax")),
    *((name, ctypes.c_float * 3) for name in ("position", "velocity", "j")),
    *((name, ctypes.c_float) for name in ("spin", "tidal_force")),
]


class TheirList(ctypes.Structure):
    _fields_ = [("haloes", ctypes.POINTER(TheirHalo)), ("count", ctypes.c_int64)]


def test_consistent_trees_own_reader(folder):
    if not (path := os.environ.get("HALOFLY_READ_TREE")):
        pytest.skip("HALOFLY_READ_TREE is not set")
    library, nodes = ctypes.CDLL(path), tree_rows(folder)
    library.read_tree(os.fsencode(folder / "tree_0_0_0.dat"))
    read = TheirList.in_dll(library, "all_halos")
    assert read.count == len(nodes["id"])
    unlinked = 0
    for halo in read.haloes[: read.count]:
        ours = {name: values[nodes["id"] == halo.id].item() for name, values in nodes.items()}
        assert [halo.mvir, halo.rvir, halo.vmax, *halo.position, halo.upid] == approx(
            [ours[name] for name in ("Mvir", "Rvir", "vmax", "x", "y", "z", "upid")]
        )
        assert (halo.row, halo.snapshot) == (ours["Orig_halo_ID"], ours["Snap_idx"])
        assert not halo.desc or halo.desc.contents.id == ours["desc_id"]
        unlinked += not halo.desc and ours["desc_id"] >= 0
    library.delete_tree()
    assert unlinked == (0 if nodes["phantom"].any() else 1)


@pytest.mark.slow
def test_ytree_reads_lists_in_order_of_time(tmp_path):
    ytree = pytest.importorskip("ytree")
    falling = write_story(tmp_path, [f"snap_00{number}" for number in (3, 2, 1, 0)])[2:]
    assert call("find", *falling, "-o", tmp_path / "out", "--format", "rockstar") == 0
    arbor = ytree.load(str(tmp_path / "out" / "out_0.list"))
    assert [tree["tree", "scale_factor"].tolist() for tree in arbor] == [approx([1, 0.95])] * 4
