"""The Gadget-4 hook: its installer on a mock source tree, and real runs where binaries are given.

HALOFLY_GADGET4 and HALOFLY_GADGET4_PLAIN name binaries with and without the hook, made with the
options in docs/simulation/gadget4.md. HALOFLY_GADGET4_SOURCE names a source tree to read.
"""

import re
import shutil
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import halofly
import numpy as np
import pytest
from halofly.io.catalogue_file import catalogue_files
from halofly.scoring.haloes import from_catalogue, radius_of
from halofly.scoring.matching import match, scores
from support.boxes import ROOT, assert_same_columns, stored_datasets
from support.launch import HALOFLY, run
from support.real_hosts import contents, given_path

INSTALLER = ROOT / "examples" / "gadget_hook" / "gadget4" / "install.py"
MAIN, BEGRUN, PM = "src/main/main.cc", "src/main/begrun.cc", "src/pm/pm_periodic.cc"
RESTART, RUN = "src/io/restart.cc", "src/main/run.cc"

# Shares only identifiers with Gadget. It has decoys, CRLF, Latin-1 and no last newline.
MOCK = {
    "defines_extra": b"MOCK_OPTION",
    "Makefile": b"SUBDIRS += mock\nSUBDIRS := out/mock\nall:\n\t@echo $(OBJS)\n",
    MAIN: b"int main()\n{\n  sim Sim(mock);\n}\n",
    BEGRUN: b"""#include "simulation.h"
// sim::begrun2() comes from M\xfcnchen
void sim::begrun2()
{
  if (mock) {
    sim::endrun();
  }
  last_of_start();
}
void sim::endrun()
{
  first_of_end();
}""",
    RUN: b"""#include "simulation.h"
void sim::run()
{
  calculate_non_standard_physics_end_of_step();
  snapshot();
}
""",
    RESTART: b"""#include "simulation.h"
void restart::write(sim *mock)
{
  write_files();
}
""",
    PM: b"""#include "simulation.h"
void pm_periodic::decoy()
{
  forcegrid = decoy();
}
void pm_periodic::pmforce_periodic(int mode)
{
  deposit();
  forcegrid = allocate();
  other = forcegrid;
}
""".replace(b"\n", b"\r\n"),
}


def installer(tree, *flags, expect=0):
    return run(sys.executable, INSTALLER, tree, *flags, expect=expect)


def replace_in(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.fixture
def mock(tmp_path):
    for name, text in MOCK.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text)
    (tmp_path / "Makefile").chmod(0o640)
    return tmp_path


def assert_reruns_and_undoes(tree):
    original = contents(tree)
    installer(tree)
    installed = contents(tree)
    changed = {path for path in original if installed[path] != original[path]}
    assert changed == {tree / name for name in MOCK}
    times = [path.stat().st_mtime_ns for path in changed]
    installer(tree)
    assert contents(tree) == installed
    assert [path.stat().st_mtime_ns for path in changed] == times
    for _ in range(2):
        installer(tree, "--undo")
        assert contents(tree) == original


def test_installer_reruns_and_undoes(mock):
    assert_reruns_and_undoes(mock)


def test_installer_reruns_and_undoes_on_real_source(tmp_path):
    source = given_path("HALOFLY_GADGET4_SOURCE")
    shutil.copytree(source / "src", tmp_path / "src")
    for name in ("Makefile", "defines_extra"):
        shutil.copy(source / name, tmp_path)
    installer(tmp_path, "--undo")
    assert_reruns_and_undoes(tmp_path)


def test_installer_puts_each_call_in_its_place(mock):
    installer(mock)

    def calls(name):
        return re.findall(r"([\w:]+)\(.*\);", (mock / name).read_text("latin-1"))

    assert calls(BEGRUN) == [
        "sim::endrun",
        "last_of_start",
        "halofly_hook::start",
        "halofly_hook::finish",
        "first_of_end",
    ]
    assert re.search(r"static\n#endif\n//.*\n  sim Sim", (mock / MAIN).read_text())
    assert calls(RESTART) == ["halofly_hook::checkpoint", "write_files"]
    assert calls(RUN)[1:] == ["halofly_hook::end_of_step", "snapshot"]
    assert calls(PM) == ["decoy", "deposit", "halofly_hook::step", "allocate"]
    assert not re.search(rb"[^\r]\n", (mock / PM).read_bytes())


def test_the_hook_joins_the_build_only_when_configured(mock):
    installer(mock)
    make = ("make", "-s", "-C", mock, "SRC_DIR=src", "EXEC=mock", f"HALOFLY_COMMAND={HALOFLY}")
    assert run(*make, "CONFIGVARS=PMGRID").stdout.split() == []
    assert run(*make, "CONFIGVARS=HALOFLY").stdout.split() == ["halofly/halofly_hook.o"]
    lost = run(*make, "CONFIGVARS=HALOFLY", "HALOFLY_COMMAND=false", expect=2)
    assert "set HALOFLY_COMMAND" in lost.stderr


def test_undo_keeps_the_users_later_edits(mock):
    installer(mock)
    replace_in(mock / PM, b"deposit", b"better_deposit")
    (mock / "src/halofly/notes").write_text("mine")
    installer(mock, "--undo")
    assert (mock / PM).read_bytes() == MOCK[PM].replace(b"deposit", b"better_deposit")
    assert [path.name for path in (mock / "src/halofly").iterdir()] == ["notes"]


@pytest.mark.parametrize(
    ("name", "old", "new", "count"),
    [
        (PM, b"forcegrid = allocate", b"renamed = allocate", 0),
        (PM, b"other =", b"forcegrid =", 2),
        (BEGRUN, b"void sim::endrun", b"void sim::stop", 0),
        (BEGRUN, b"void sim::endrun", b"void sim::begrun2", 2),
        ("Makefile", b"+=", b":=", 2),
    ],
)
def test_installer_changes_nothing_unless_each_place_is_unique(mock, name, old, new, count):
    replace_in(mock / name, old, new)
    before = contents(mock)
    message = installer(mock, expect=1).stderr
    assert name in message
    assert f"matches {count} times" in message
    assert contents(mock) == before


@pytest.mark.parametrize("mark", [b"halofly: begin", b"halofly: end"])
def test_installer_changes_nothing_if_a_mark_is_lost(mock, mark):
    installer(mock)
    replace_in(mock / BEGRUN, mark, b"")
    before = contents(mock)
    assert "lost one of its two marks" in installer(mock, "--undo", expect=1).stderr
    assert contents(mock) == before


def test_installer_refuses_another_folder(tmp_path):
    assert "top folder" in installer(tmp_path, expect=1).stderr
    assert not contents(tmp_path)


# ---- Real runs ----------------------------------------------------------------------------------

BOX_SIZE, PARTICLES_A_SIDE = 15.703125, 32
PARAMETERS = f"""
    BoxSize={BOX_SIZE} NSample={PARTICLES_A_SIDE} GridSize={PARTICLES_A_SIDE} Seed=4404
    Omega0=0.3186 OmegaLambda=0.6814 OmegaBaryon=0.049 HubbleParam=0.67 Hubble=100
    Sigma8=0.82 PrimordialIndex=0.96 ShapeGamma=0.21 PowerSpectrumType=1 PowerSpectrumFile=none
    ReNormalizeInputSpectrum=1 SphereMode=1 InputSpectrum_UnitLength_in_cm=3.085678e24
    UnitLength_in_cm=3.085678e24 UnitMass_in_g=1.989e43 UnitVelocity_in_cm_per_s=1e5
    GravityConstantInternal=0 ComovingIntegrationOn=1 TimeBegin=0.1 TimeMax=1
    SofteningComovingClass0=0.08 SofteningMaxPhysClass0=0.08
    SofteningClassOfPartType0=0 SofteningClassOfPartType1=0
    MaxSizeTimestep=0.1 MinSizeTimestep=0 ErrTolIntAccuracy=0.5 ErrTolForceAcc=0.01
    ErrTolTheta=0.9 ErrTolThetaMax=1 TypeOfOpeningCriterion=0 TopNodeFactor=3
    ActivePartFracForNewDomainDecomp=0.05 DesLinkNgb=20 DesNumNgb=64 MaxNumNgbDeviation=1
    ArtBulkViscConst=1 CourantFac=0.6 InitGasTemp=0 MinEgySpec=0
    InitCondFile=none ICFormat=1 SnapFormat=3 SnapshotFileBase=snapshot NumFilesPerSnapshot=1
    OutputDir=out/ OutputListOn=1 OutputListFilename=outputs.txt TimeBetSnapshot=0
    TimeOfFirstSnapshot=0 TimeBetStatistics=0.5 MaxFilesWithConcurrentIO=1
    MaxMemSize=300 TimeLimitCPU=86400 CpuTimeBetRestartFile=86400
"""


@dataclass
class Run:
    folder: Path
    log: str

    @property
    def output(self):
        return self.folder / "out" / "halofly"

    @property
    def snapshot(self):
        return max(self.folder.glob("out/snapshot_*.hdf5"))

    def particles(self):
        with h5py.File(self.snapshot) as file:
            return {name: dataset[:].view("u1") for name, dataset in file["PartType1"].items()}

    def pm_times(self):
        times = []
        for step in self.log.split("\nSync-Point ")[1:]:
            if "Starting periodic PM calculation" in step:
                times.append(float(re.search(r"Time: ([\d.e+-]+)", step)[1]))
        return times


def run_gadget(binary, folder, *flags, settings=None, ranks=2, **changes):
    """A parameter that is changed to None is left out."""
    parameters = dict(pair.split("=") for pair in PARAMETERS.split()) | changes
    lines = [f"{key} {value}\n" for key, value in parameters.items() if value is not None]
    folder.mkdir(exist_ok=True)
    (folder / "parameters.txt").write_text("".join(lines))
    (folder / "outputs.txt").write_text(f"{parameters['TimeMax']}\n")
    if settings:
        (folder / "halofly.txt").write_text(settings)
    result = run(binary, "parameters.txt", *flags, ranks=ranks, cwd=folder, timeout=1800)
    return Run(folder, result.stdout)


@pytest.fixture(scope="module")
def gadget():
    return given_path("HALOFLY_GADGET4")


@pytest.fixture(scope="module")
def plain_gadget():
    return given_path("HALOFLY_GADGET4_PLAIN")


@pytest.fixture(scope="module")
def hooked(gadget, tmp_path_factory):
    return run_gadget(gadget, tmp_path_factory.mktemp("hooked"))


@pytest.mark.slow
def test_the_hook_leaves_the_particles_bit_identical(plain_gadget, hooked, tmp_path):
    first, second = (run_gadget(plain_gadget, tmp_path / name) for name in ("first", "second"))
    assert not first.output.exists()
    assert {"Coordinates", "Velocities", "ParticleIDs"} <= set(first.particles())
    assert_same_columns(first.particles(), second.particles())
    assert_same_columns(first.particles(), hooked.particles())


@pytest.mark.slow
def test_every_pm_step_has_a_catalogue(hooked):
    times = [halofly.load(path).header["Time"] for path in catalogue_files(hooked.output)]
    np.testing.assert_allclose(times, hooked.pm_times(), rtol=1e-5)
    assert times[-1] == pytest.approx(1)
    print(re.search(rf"HALOFLY: {len(times)} catalogues and 0 failed steps.*", hooked.log)[0])


@pytest.mark.slow
def test_no_step_raises_a_false_alarm(hooked):
    headers = [halofly.load(path).header for path in catalogue_files(hooked.output)]
    assert {header["InputCheck"] for header in headers} == {"passed"}
    assert "no descendant" not in hooked.log


def assert_matches_offline(finished, folder):
    run(HALOFLY, "find", finished.snapshot, "-o", folder)
    ours, offline = (from_catalogue(halofly.load(path)) for path in (finished.output, folder))
    for one, other in ((ours, offline), (offline, ours)):
        large = one.size >= 59.5
        matched = (match(other, one)[large] >= 0).sum()
        print(f"{matched} of {large.sum()} haloes match")
        assert large.sum() >= 10
        assert large.sum() - matched <= 2


@pytest.mark.slow
def test_the_last_catalogue_matches_the_offline_finder(hooked, tmp_path):
    assert_matches_offline(hooked, tmp_path)


@pytest.mark.slow
def test_the_last_catalogue_agrees_with_gadgets_own(hooked):
    ours = from_catalogue(halofly.load(hooked.output))
    with h5py.File(max(hooked.folder.glob("out/fof_subhalo_tab_*.hdf5"))) as file:
        groups, subhaloes = file["Group"], file["Subhalo"]
        central = groups["GroupFirstSub"][:][groups["GroupNsubs"][:] > 0]
        references = {
            "FoF": (groups["GroupPos"][:], groups["GroupLen"][:]),
            "Subfind": (subhaloes["SubhaloPos"][:][central], subhaloes["SubhaloLen"][:][central]),
        }
    for name, (position, size) in references.items():
        radius = radius_of(size, BOX_SIZE / PARTICLES_A_SIDE)
        agreement = scores(ours, replace(ours, position=position, size=size, radius=radius))
        print(name, {key: round(value, 3) for key, value in agreement.items()})
        assert agreement["completeness_60"] >= 0.85
        assert agreement["purity_60"] >= 0.85


@pytest.mark.slow
def test_a_restarted_run_carries_on(gadget, hooked, tmp_path):
    # Gadget writes restart files and stops once 85% of its time limit is spent.
    limit = 0.3 * float(re.search(r"of the run's ([\d.]+) s", hooked.log)[1])
    stopped = run_gadget(gadget, tmp_path, TimeLimitCPU=limit)
    assert 0 < len(catalogue_files(stopped.output)) < len(catalogue_files(hooked.output))
    resumed = run_gadget(gadget, tmp_path, 1)
    assert "HALOFLY: resuming after catalogue" in resumed.log
    assert_same_columns(stored_datasets(resumed.output), stored_datasets(hooked.output))


EARLY_END = 0.12


@pytest.mark.slow
def test_settings_choose_the_mesh_alone_and_the_cadence(gadget, tmp_path):
    settings = "MeshOnly yes\nEvery 2\nOutputDir elsewhere\n"
    short = run_gadget(gadget, tmp_path, settings=settings, TimeMax=EARLY_END)
    assert "given the mesh only" in short.log
    catalogues = [halofly.load(path) for path in catalogue_files(tmp_path / "elsewhere")]
    times = [catalogue.header["Time"] for catalogue in catalogues]
    np.testing.assert_allclose(times, short.pm_times()[::2], rtol=1e-5)
    assert "GroupVel" not in catalogues[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "message"),
    [("Colour red", "off for this run: .*unknown key"), ("MaxMemoryMb 1", "no catalogue at a = ")],
)
def test_a_failure_only_prints(gadget, tmp_path, settings, message):
    short = run_gadget(gadget, tmp_path, settings=settings, TimeMax=EARLY_END)
    assert re.search(f"HALOFLY: {message}", short.log)
    assert short.snapshot.exists()


@pytest.mark.slow
def test_a_damaged_file_does_not_stop_gadget(gadget, tmp_path):
    # Reading it makes HDF5 fail, and Gadget's HDF5 error handler would end the run.
    foreign = tmp_path / "out/halofly/groups_900/fof_subhalo_tab_900.0.hdf5"
    foreign.parent.mkdir(parents=True)
    foreign.write_text("not HDF5")
    short = run_gadget(gadget, tmp_path, TimeMax=EARLY_END)
    assert foreign.read_text() == "not HDF5"
    assert short.snapshot.exists()
