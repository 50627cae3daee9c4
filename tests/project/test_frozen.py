"""What was written against a release still works, and what that release stored still opens."""

import json
import re
import shutil
import warnings
import zipfile
import zlib

import h5py
import halofly
import numpy as np
import pytest
from halofly.cli import main
from halofly.methods.method import TrainingRequest
from halofly.methods.registry import finding_method
from halofly.nn.model_file import read_metadata, read_weights
from support.boxes import HYDRO, ICS, ROCKSTAR, ROOT, SNAPSHOT
from support.compile import compile_host, library_prefix
from support.cones import Scene, keys_of
from support.interface import interface
from support.launch import TESTS, run
from support.orbits import moon, run_story, scene, victim

pytestmark = pytest.mark.filterwarnings("ignore::halofly.HaloflyWarning")
FROZEN = TESTS / "frozen"
SECOND = FROZEN / "ac2321b"
# Each with the number of its header's functions, and of its constants and fields.
RELEASES = {FROZEN: (10, 87), SECOND: (11, 101)}
each_release = pytest.mark.parametrize("release", RELEASES, ids=["1.0", "ac2321b"])
DUMP, FIELDS = "dump/a_1.hdf5", "fields_000.hdf5"
CATALOGUE = "groups_001/fof_subhalo_tab_001.0.hdf5"


def header_of(release):
    return re.sub(r"/\*.*?\*/", "", (release / "halofly.h").read_text(), flags=re.S)


@each_release
def test_the_library_exports_the_headers_functions_and_no_others(release):
    listing = run("nm", "-D", "--defined-only", library_prefix() / "lib" / "libhalofly.so").stdout
    exported = {line.split()[-1] for line in listing.splitlines()}
    present = (library_prefix() / "include" / "halofly.h").read_text()
    headers = (header_of(release), present)
    frozen, declared = (set(re.findall(r"(halofly_\w+)\([^)]", one)) for one in headers)
    assert len(frozen) == RELEASES[release][0]
    assert frozen <= exported == declared


@each_release
def test_constants_layouts_and_prototypes_stay(release, tmp_path):
    header = header_of(release)
    lines = [f'printf("{name} %d\\n", {name});' for name in re.findall(r"(HALOFLY_\w+) = ", header)]
    # Others may grow at their end, but this one lies inside halofly_particles.
    lines.append('printf("%zu %d\\n", sizeof(halofly_field), HALOFLY_NO_MPI);')
    for struct, body in re.findall(r"typedef struct (\w+) \{(.*?)\}", header, re.S):
        for field in re.findall(r"(\w+)(?:\[3\])?;", body):
            sizes = f"offsetof({struct}, {field}), sizeof((({struct} *)0)->{field})"
            lines.append(f'printf("{struct}.{field} %zu %zu\\n", {sizes});')
    prototypes = re.findall(r"^(?:halofly_status |const char \*)halofly_.*?;", header, re.S | re.M)
    source = ["#include <halofly.h>", "#include <stdio.h>", *prototypes, "int main(void) {", *lines]
    (tmp_path / "layout.c").write_text("\n".join([*source, "}\n"]))
    outputs = []
    for include in (release, library_prefix() / "include"):
        run("cc", "-Werror", f"-I{include}", "layout.c", cwd=tmp_path)
        outputs.append(run(tmp_path / "a.out").stdout)
    assert outputs[0] == outputs[1]
    assert (len(prototypes), len(lines)) == RELEASES[release]


def test_fortrans_public_names_stay():
    def names(folder):
        code = re.sub(r"!.*|&\n", "", (folder / "halofly.f90").read_text())
        return set(re.findall(r"halofly_\w+", " ".join(re.findall(r"public ::.*", code)), re.I))

    assert {"halofly_mesh_of", "HALOFLY_OK"} <= names(SECOND) <= names(ROOT / "include")


@pytest.mark.parametrize("header", [*RELEASES, None], ids=["1.0", "ac2321b", "present"])
def test_the_frozen_host_runs(header, tmp_path):
    host = compile_host(FROZEN / "host.c", tmp_path, include=header)
    assert f"halofly {halofly.__version__} found" in run(host, ranks=2, cwd=tmp_path).stdout


@each_release
def test_python_flags_and_settings_only_grow(release):
    frozen, present = json.loads((release / "interface.json").read_text()), interface()
    for kind in ("flags", "settings"):
        assert set(frozen[kind]) <= set(present[kind])
    for fact in set(present["flags"]) - set(frozen["flags"]):
        is_new_command = f"{fact.split(' -')[0]} -h takes 0" not in frozen["flags"]
        assert is_new_command or not fact.endswith(" always")
    for name, parameters in frozen["python"].items():
        # A parameter that had no default may gain one.
        now = [
            bare if (bare := one.split(" = ")[0]) in parameters else one
            for one in present["python"][name]
        ]
        positional = [one for one in parameters if one.startswith("POSITIONAL")]
        assert now[: len(positional)] == positional, name
        assert set(parameters) <= set(now), name
        assert all(" = " in one or "VAR_" in one for one in set(now) - set(parameters)), name


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FROZEN / "run", tmp_path / "run")


def test_stored_catalogues_and_fields_open_whole(stored):
    catalogue, fields = halofly.load(stored), halofly.load_fields(stored)
    for name, loaded in ((CATALOGUE, catalogue), (FIELDS, dict(fields) | fields.projections)):
        with h5py.File(stored / name) as file:
            paths = []
            file.visit(paths.append)
            public = [p for p in paths if isinstance(file[p], h5py.Dataset) and "Resume" not in p]
            assert len(public) == len(loaded) > 3
            for path in public:
                np.testing.assert_array_equal(loaded[path.rpartition("/")[2]], file[path])
    assert catalogue["GroupNsubs"].tolist() == [2]
    assert (catalogue.units["GroupMass"], fields.units["StellarMass"]) == ("1e10 Msun/h",) * 2
    assert main(["export", str(stored), "--format", "trees", "--format", "csv", "-q"]) == 0


def test_the_stored_dump_replays_with_every_column(stored):
    then, now = halofly.load(stored), halofly.replay(stored / DUMP)
    assert then.units.items() <= now.units.items()
    assert then.header.keys() <= now.header.keys()
    np.testing.assert_allclose(now["SubhaloPos"], then["SubhaloPos"], atol=0.05)
    np.testing.assert_allclose(now["GroupMass"], then["GroupMass"], rtol=0.1)


def test_a_dump_of_format_2_replays():
    found = halofly.replay(FROZEN / "dump_format_2.hdf5")
    stored = {"ExpansionRate": 1.7, "Softening": 0.01, "DarkEnergyW0": -0.9, "NeutrinoMass1": 0.06}
    assert {name: found.header[name] for name in stored} == pytest.approx(stored)
    # Half of the 40 gas particles are too hot to be bound.
    assert found["GroupLenType"][:, :2].tolist() == [[20, 200]]


def test_a_dump_of_a_zoom_with_unequal_sides_replays():
    then = halofly.load(SECOND / "zoom")
    now = halofly.replay(SECOND / "zoom" / DUMP)
    assert then.units.items() <= now.units.items()
    assert then.header.keys() <= now.header.keys()
    assert now.total_rows == then.total_rows == 1
    np.testing.assert_allclose(now["GroupPos"], then["GroupPos"], atol=0.05)
    np.testing.assert_allclose(now["GroupMass"], then["GroupMass"], rtol=0.05)


def test_the_stored_run_resumes(stored):
    with h5py.File(stored / DUMP) as file:
        box = halofly.Simulation(**{name: v.item() for name, v in file["Simulation"].attrs.items()})
        given = {name: file["Particles"][name][:] for name in ("position", "velocity", "id")}
    finder = halofly.Finder(box, method="subhaloes", output_dir=stored, every=2)
    assert finder.wants_step(1.02), "the journal holds one step that was left out"
    found = finder.step(1.02, particles=halofly.Particles(**given))
    assert (found.header["Number"], found["SubhaloProgenitor"].tolist()) == (2, [0, 1])
    assert (
        found["SubhaloTrackID"].tolist()
        == halofly.load(stored / CATALOGUE)["SubhaloTrackID"].tolist()
    )


@pytest.mark.parametrize(
    ("release", "method", "snapshot", "column", "count"),
    [
        (FROZEN, "haloes", SNAPSHOT, "GroupPos", 506),
        (FROZEN, "galaxies", HYDRO, "SubhaloPos", 116),
        (FROZEN, "subhaloes", SNAPSHOT, "SubhaloPos", 593),
        (FROZEN, "lattice", SNAPSHOT, "GroupPos", 510),
        (FROZEN, "protohaloes", ICS, "GroupPos", 365),
        (SECOND, "lattice", SNAPSHOT, "GroupPos", 512),
        (SECOND, "protohaloes", ICS, "GroupPos", 441),
    ],
)
def test_stored_models_find_what_they_did_and_load_for_tuning(
    release, method, snapshot, column, count
):
    model = release / "models" / f"{method}.pt"
    found = halofly.find(snapshot, method=method, model=model)
    assert len(found[column]) == pytest.approx(count, rel=0.015)
    names = json.loads((SECOND / "columns.json").read_text())[method]
    assert names["units"].items() <= found.units.items()
    assert set(names["header"]) <= set(found.header)
    task = finding_method(method).training_task(
        TrainingRequest(ics=[ICS] * (method == "protohaloes"), parent=read_metadata(model))
    )
    assert not task.network().load_state_dict(read_weights(model)).missing_keys
    assert main(["card", str(model)]) == 0


def test_the_stored_fit_paints_what_it_did():
    stars = halofly.paint(HYDRO, paint_model=FROZEN / "models" / "stellar.ldl")["StellarMass"]
    assert (stars.sum(), stars.max()) == pytest.approx((563.58, 24.764), rel=1e-3)


def test_the_stored_fit_for_pm_runs_paints_what_it_did():
    (field,) = halofly.paint(HYDRO, paint_model=SECOND / "models" / "tsz_pm_z1.ldl").values()
    assert (field.sum(), field.max()) == pytest.approx((89197, 19375), rel=1e-3)


def test_the_stored_fit_with_heat_paints_what_it_did():
    (field,) = halofly.paint(HYDRO, paint_model=FROZEN / "models" / "tsz_format_2.ldl").values()
    assert (field.sum(), field.max()) == pytest.approx((166386, 16420), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "version", "read"),
    [
        (CATALOGUE, "FormatVersion", halofly.load),
        (FIELDS, "FieldsVersion", halofly.load_fields),
        (DUMP, "DumpVersion", halofly.replay),
    ],
)
def test_a_newer_file_is_refused(stored, name, version, read):
    with h5py.File(stored / name, "r+") as file:
        file["Halofly"].attrs[version] = 999
    with pytest.raises(halofly.HaloflyError, match="upgrade halofly"):
        read(stored / name)
    if name == CATALOGUE:
        finder = halofly.Finder(halofly.Simulation(6, 12**3, 0.3, 0.7, 0.7), output_dir=stored)
        with pytest.raises(halofly.HaloflyError, match="upgrade halofly"):
            finder.wants_step(1.02)


def test_a_newer_model_is_refused(tmp_path, capsys):
    path = tmp_path / "newer.pt"
    with (
        zipfile.ZipFile(FROZEN / "models" / "lattice.pt") as old,
        zipfile.ZipFile(path, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"format 1\n", b"format 999\n"))
        new.comment = bytes(22)
    body = path.read_bytes()[:-22]
    path.write_bytes(body + b"halofly-crc32:%08x" % zlib.crc32(body))
    with pytest.raises(halofly.HaloflyError, match="upgrade halofly"):
        halofly.find(SNAPSHOT, method="lattice", model=path)
    assert main(["card", str(path)]) == 1
    assert "upgrade halofly" in capsys.readouterr().err


def test_a_catalogue_of_format_2_opens_and_resumes(tmp_path):
    shutil.copytree(FROZEN / "catalogue_format_2", folder := tmp_path / "out")
    stored = halofly.load(folder)
    assert (stored.header["FormatVersion"], stored.header["NumFiles"]) == (2, 2)
    assert len(stored["ID"]) == stored["GroupLen"].sum() and len(stored["SubhaloPos"]) == 2
    with h5py.File(FROZEN / "run" / DUMP) as file:
        box = halofly.Simulation(**{name: v.item() for name, v in file["Simulation"].attrs.items()})
        given = {name: file["Particles"][name][:] for name in ("position", "velocity", "id")}
    finder = halofly.Finder(box, method="subhaloes", output_dir=folder)
    found = finder.step(1.02, particles=halofly.Particles(**given))
    assert (found.header["Number"], found["SubhaloProgenitor"].tolist()) == (1, [0, 1])


def test_a_model_of_format_2_finds_what_it_did():
    """It has no heads, and the built-in ones list a few more than the 490 of its own release."""
    found = halofly.find(SNAPSHOT, model=FROZEN / "models/haloes_format_2.pt", mesh_only=True)
    assert found.total_rows == pytest.approx(490, rel=0.03)
    scores = halofly.evaluate(found, ROCKSTAR)
    assert min(scores["completeness_25"], scores["purity_25"]) > 0.96


@pytest.mark.parametrize(("gravity", "count"), [("nbody", 500), ("pm", 572)])
def test_a_model_of_format_3_finds_what_it_did(gravity, count):
    model = FROZEN / "models/haloes_format_3.pt"
    found = halofly.find(SNAPSHOT, model=model, mesh_only=True, gravity=gravity)
    assert found.total_rows == pytest.approx(count, rel=0.01)


def test_a_followed_run_resumes_from_its_checkpoint(tmp_path, caplog):
    shutil.copytree(FROZEN / "followed_run", folder := tmp_path / "out")
    stored = halofly.load(folder)
    assert (stored["SubhaloParent"].tolist(), stored.header["Norphans_Total"]) == ([-1, 0], 1)
    with caplog.at_level("INFO", "halofly"):
        (found,) = run_story(
            lambda step: scene(step, victim, moon), [17], output_dir=folder, write_every=15
        )
    assert "resuming from the checkpoint at a = 0.96" in caplog.text
    assert stored.units.items() <= found.units.items()
    assert found["SubhaloTrackID"].tolist() == stored["SubhaloTrackID"].tolist()
    assert found["SubhaloInfallTime"].tolist() == stored["SubhaloInfallTime"].tolist()
    assert found["OrphanEndTime"].tolist() == stored["OrphanEndTime"].tolist()


def test_a_run_of_format_3_opens_resumes_and_replays(tmp_path, caplog):
    shutil.copytree(FROZEN / "format_3", folder := tmp_path / "out")
    stored = halofly.load(folder)
    assert (stored.header["FormatVersion"], stored.header["NumFiles"]) == (3, 2)
    assert (stored["SubhaloParent"].tolist(), len(stored["OrphanPos"])) == ([-1, 0], 1)
    with caplog.at_level("WARNING", "halofly"):
        (found,) = run_story(lambda step: scene(step, victim, moon), [16], output_dir=folder)
    assert "afresh" not in caplog.text
    assert stored.units.items() <= found.units.items()
    for name in ("SubhaloTrackID", "SubhaloInfallTime", "OrphanEndTime"):
        assert found[name].tolist() == stored[name].tolist()
    np.testing.assert_allclose(found["SubhaloLen"], stored["SubhaloLen"], rtol=1e-3)
    replayed = halofly.replay(FROZEN / "dump_format_3.hdf5")
    assert (replayed["SubhaloTrackID"].tolist(), replayed["SubhaloBirthTime"].tolist()) == (
        [0],
        [0.99],
    )


def test_a_light_cone_of_format_1_opens_and_its_run_resumes(tmp_path):
    shutil.copytree(FROZEN / "lightcone_format_1", folder := tmp_path / "out")
    stored = halofly.load_lightcone(folder)
    assert (stored.total_rows, stored.units["Mass"]) == (144, "1e10 Msun/h")
    assert stored["Redshift"].min() > 1 / 0.99 - 1
    beam = {"lightcone_redshifts": (0, 0.02), "lightcone_angle": 20}
    Scene().run(folder, [1], lightcone_direction=(1, 2, 3), properties="basic", **beam)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        keys = keys_of(halofly.load_lightcone(folder))
    assert set(keys_of(stored)) < set(keys) and len(set(keys)) == len(keys)


def test_a_model_of_format_1_warns_of_a_mesh_that_it_never_saw(box, mesh128):
    finder = halofly.Finder(box.simulation, model=FROZEN / "models/haloes.pt")
    with pytest.warns(halofly.HaloflyWarning, match="not cloud-in-cell"):
        finder.step(1.0, halofly.Mesh(mesh128, assignment="tsc"))
