"""A dumped step gives, offline, what it gave in the host."""

import shutil

import h5py
import halofly
import pytest
from halofly import HaloflyError, Status, replay
from halofly.methods.painting.fit_file import shipped_fits
from halofly.nn.model_file import shipped_model
from support.analytic import SIMULATION, Nfw
from support.boxes import SNAPSHOT, assert_same_columns, stored_datasets
from support.launch import HALOFLY, run
from support.scripted import QUICK_MPI, create, play, steps, time_of

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")

LAYOUTS = {"box": ["rows=0"], "rows": ["rows=1", "shift=1.7"], "integers": ["integers=1"]}
FAULTS = ["nan-velocity=5", "nan-cell=40", "bad-type=2"]


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dumps")
    script = [create(OutputDir="later", DumpAt=time_of(1), Every=2), *steps(5)]
    for name, commands in LAYOUTS.items():
        script += [*commands, create(OutputDir=name, DumpAt=0.1, MinParticles=30), "step=0"]
    for fault in FAULTS:
        script += [create(OutputDir=fault, DumpAt=0.1), fault, "step=0"]
    calls = play(folder, 3, *script)
    return folder, dict(zip(FAULTS, [call for call in calls if call.status], strict=True))


def dump_in(folder):
    (path,) = folder.glob("dump/*")
    return path


def test_one_step_is_dumped_the_first_that_is_wanted(host):
    assert replay(dump_in(host[0] / "later")).header["Time"] == time_of(2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_replay_gives_the_hosts_catalogue(host, tmp_path, layout):
    assert replay(dump_in(host[0] / layout), output_dir=tmp_path).total_rows > 0
    assert_same_columns(stored_datasets(tmp_path), stored_datasets(host[0] / layout))


def test_the_command_works_on_another_number_of_ranks(host, tmp_path):
    run(HALOFLY, "replay", dump_in(host[0] / "box"), "-o", tmp_path, ranks=2, env=QUICK_MPI)
    assert_same_columns(stored_datasets(tmp_path), stored_datasets(host[0] / "box"))


@pytest.mark.parametrize("fault", FAULTS)
def test_replay_gives_the_hosts_error(host, fault):
    with pytest.raises(HaloflyError) as caught:
        replay(dump_in(host[0] / fault))
    failure = host[1][fault]
    assert caught.value.status == failure.status == Status.DATA
    assert f"{caught.value} (seen on rank 0)" == failure.message


def edited_dump(host, folder, **attributes):
    path = shutil.copy(dump_in(host[0] / "box"), folder)
    with h5py.File(path, "r+") as file:
        file["Halofly"].attrs.update(attributes)
    return path


@pytest.mark.parametrize("settings", [{"method": "subhaloes"}, {"follow": True}])
def test_each_of_two_networks_is_replayed_in_its_own_precision(tmp_path, settings):
    time = halofly.read_snapshot(SNAPSHOT).scale_factor
    found = halofly.find(SNAPSHOT, output_dir=tmp_path, dump_at=time, **settings)
    assert_same_columns(halofly.replay(*tmp_path.glob("dump/*.hdf5")), found)


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_replay_takes_the_hosts_precision_but_not_its_memory_cap(host, tmp_path, precision):
    path = edited_dump(host, tmp_path, Precision=precision, Settings="MaxMemoryMb 1")
    assert replay(path).header["Precision"] == precision


@pytest.mark.parametrize(
    "attributes, words",
    [({"DumpVersion": 99}, "newer format"), ({"Settings": "Model theirs.pt"}, "if you trust it")],
)
def test_unsuitable_dumps_are_refused(host, tmp_path, attributes, words):
    with pytest.raises(HaloflyError, match=words):
        replay(edited_dump(host, tmp_path, **attributes))


def test_a_catalogue_is_no_dump(host):
    with pytest.raises(HaloflyError, match="as a dump"):
        replay(next(host[0].glob("box/groups_000/*.hdf5")))


def test_a_dump_needs_no_fit_and_loads_no_host_model_unasked(tmp_path):
    fit, model = shutil.copy(shipped_fits("tsz")[0], tmp_path / "fit"), shipped_model()
    settings = {"method": "subhaloes", "host_model": model, "paint_model": fit, "dump_at": 1}
    finder = halofly.Finder(SIMULATION, output_dir=tmp_path, **settings)
    found = finder.step(1, particles=halofly.Particles(*Nfw(500).sample((1, 1, 1))))
    fit.unlink()
    with pytest.raises(halofly.HaloflyError, match="name it with --host-model"):
        replay(tmp_path / "dump" / "a_1.hdf5")
    replayed = replay(tmp_path / "dump" / "a_1.hdf5", host_model=model)
    assert replayed["SubhaloLen"].tolist() == found["SubhaloLen"].tolist() != []
