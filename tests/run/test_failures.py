"""Bad input gives one clear error on every rank, and leaves no file behind."""

import halofly
import numpy as np
import pytest
from halofly import Status
from halofly.nn.model_file import shipped_model
from support.boxes import slab
from support.launch import on_ranks

SIMULATION = halofly.Simulation(8.0, 16**3, 0.3, 0.7, 0.7)
SMOOTH = 1 + 0.1 * np.random.default_rng(0).normal(size=(32, 32, 32))


def outcome(work):
    try:
        work()
    except halofly.HaloflyError as error:
        return error.status, str(error)
    return None


def try_everything(comm, folder):
    def create(**settings):
        return outcome(lambda: halofly.Finder(SIMULATION, comm, **settings))

    finder = halofly.Finder(SIMULATION, comm, output_dir=folder / "out")

    def step(planes=None, cells=SMOOTH, scale_factor=1.0):
        mesh = slab(cells, comm)
        if planes:
            first, end = planes[comm.rank]
            mesh = halofly.Mesh(cells[first:end], 32, (first, 0, 0))
        return outcome(lambda: finder.step(scale_factor, mesh))

    poisoned = SMOOTH.copy()
    poisoned[30, 2, 5] = np.nan
    results = {
        "missing model": create(model=folder / "absent.pt"),
        "flipped bit": create(model=folder / "flipped.pt"),
        "cut model": create(model=folder / "cut.pt"),
        "folder is a file": create(output_dir=folder / "cut.pt" / "out"),
        "missing device": create(device="ipu"),
        "nan": step(cells=poisoned),
        "contrast": step(cells=SMOOTH - 1),
        "zeros": step(cells=0 * SMOOTH),
        "overlap": step([(0, 12), (11, 20), (20, 32)]),
        "gap": step([(0, 12), (13, 20), (20, 32)]),
        "both": step([(0, 12), (11, 19), (20, 32)]),
        "times differ": step(scale_factor=1 + comm.rank),
        "shape on one rank": outcome(lambda: finder.step(1, SMOOTH[0] if comm.rank else SMOOTH)),
    }
    results["left"] = [path.name for path in (folder / "out").rglob("*")]
    comm.barrier()
    results["then"] = step([(0, 0), (0, 32), (32, 32)])
    return results


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("failures")
    model = bytearray(shipped_model().read_bytes())
    (folder / "cut.pt").write_bytes(model[:-100])
    model[len(model) // 2] ^= 1
    (folder / "flipped.pt").write_bytes(model)
    return on_ranks(3, try_everything, folder)


@pytest.mark.parametrize(
    ("case", "status", "words"),
    [
        ("missing model", Status.MODEL, 'absent.pt": No such file'),
        ("flipped bit", Status.MODEL, "is damaged"),
        ("cut model", Status.MODEL, "is damaged"),
        ("folder is a file", Status.FILE, "Not a directory; choose another OutputDir"),
        ("missing device", Status.SETTINGS, 'Device "ipu" is not available'),
        ("nan", Status.DATA, "NaN in cell (30, 2, 5)"),
        ("contrast", Status.DATA, "density contrast"),
        ("zeros", Status.DATA, "sums to 0"),
        ("overlap", Status.ARGUMENT, "pieces overlap:"),
        ("gap", Status.ARGUMENT, "pieces leave a gap"),
        ("both", Status.ARGUMENT, "overlap and leave a gap"),
        ("times differ", Status.ARGUMENT, "same scale_factor"),
        ("shape on one rank", Status.ARGUMENT, "give a 3D array"),
    ],
)
def test_every_rank_gets_the_same_error(outcomes, case, status, words):
    (result,) = {of_rank[case] for of_rank in outcomes}
    assert result[0] == status
    assert words in result[1]


def test_failures_leave_no_file_and_the_next_step_works(outcomes):
    assert [(of_rank["left"], of_rank["then"]) for of_rank in outcomes] == [([], None)] * 3


def test_a_smooth_mesh_gives_an_empty_catalogue(tmp_path):
    catalogue = halofly.Finder(SIMULATION, output_dir=tmp_path).step(0.04, SMOOTH)
    for result in (catalogue, halofly.load(tmp_path)):
        assert result.total_rows == 0
        assert result["GroupPos"].shape == (0, 3)


def test_a_file_that_we_did_not_write_stays(tmp_path):
    theirs = tmp_path / "groups_000" / "fof_subhalo_tab_000.0.hdf5"
    theirs.parent.mkdir()
    theirs.write_text("Gadget's own")
    with pytest.raises(halofly.HaloflyError, match="not written by halofly"):
        halofly.Finder(SIMULATION, output_dir=tmp_path).step(1, SMOOTH)
    assert theirs.read_text() == "Gadget's own"
    assert list(theirs.parent.iterdir()) == [theirs]


def test_an_untrained_resolution_warns(box):
    with pytest.warns(halofly.HaloflyWarning, match="cells per particle spacing is 5"):
        halofly.Finder(box.simulation, mesh=320).step(1, particles=box.particles)
