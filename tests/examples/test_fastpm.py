"""Real runs. HALOFLY_FASTPM and HALOFLY_FASTPM_PLAIN name binaries with and without the hook."""

import halofly
import numpy as np
import pytest
from halofly.io.catalogue_file import catalogue_files
from support.launch import HALOFLY, run
from support.real_hosts import catalogue_count, given_path, last_haloes, like, matched_shares

pytestmark = pytest.mark.slow

SIDE, BOX_SIZE, STEPS, OMEGA_MATTER, HUBBLE = 96, 192, 20, 0.3186, 0.67
PARAMETERS = f"""
    nc = {SIDE}; boxsize = {BOX_SIZE}; pm_nc_factor = 2; lpt_nc_factor = 1; np_alloc_factor = 3
    time_step = linspace(0.1, 1, {STEPS}); output_redshifts = {{0}}
    Omega_m = {OMEGA_MATTER}; h = {HUBBLE}; sigma8 = 0.82; random_seed = 2020
    read_powerspectrum = "spectrum.txt"; force_mode = "fastpm"; growth_mode = "LCDM"
    write_snapshot = "out/snapshot"; write_fof = "out/snapshot"
"""


def run_fastpm(variable, folder, settings="", ranks=2):
    # The shape of Bardeen et al. (1986). FastPM scales it to sigma8.
    k = np.geomspace(1e-4, 1e3, 500)
    q = k / 0.21
    transfer = np.log1p(2.34 * q) / (2.34 * q)
    transfer /= (1 + 3.89 * q + (16.1 * q) ** 2 + (5.46 * q) ** 3 + (6.71 * q) ** 4) ** 0.25
    folder.mkdir(exist_ok=True)
    np.savetxt(folder / "spectrum.txt", np.c_[k, k**0.96 * transfer**2])
    (folder / "run.lua").write_text(PARAMETERS)
    (folder / "halofly.txt").write_text(settings)
    binary, one_thread = given_path(variable), {"OMP_NUM_THREADS": "1"}
    log = run(binary, "run.lua", ranks=ranks, cwd=folder, env=one_thread, timeout=900).stdout
    return folder, log


def snapshot_of(folder):
    return folder / "out" / "snapshot_1.0000"


def block(folder, name, dtype):
    files = sorted((snapshot_of(folder) / name).glob("[0-9A-F]" * 6))
    return np.concatenate([np.fromfile(path, dtype) for path in files])


@pytest.fixture(scope="module", params=["", "MeshOnly yes"], ids=["particles", "mesh"])
def hooked(request, tmp_path_factory):
    folder, log = run_fastpm("HALOFLY_FASTPM", tmp_path_factory.mktemp("hooked"), request.param)
    assert catalogue_count(log) == STEPS
    return folder


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run_fastpm("HALOFLY_FASTPM_PLAIN", tmp_path_factory.mktemp("plain"))[0]


def test_the_hook_leaves_the_particles_bit_identical(plain, hooked):
    assert not (plain / "halofly").exists()
    for name in ("Position", "Velocity", "ID"):
        np.testing.assert_array_equal(*(block(one, f"1/{name}", "u1") for one in (plain, hooked)))


def test_every_step_has_a_catalogue(hooked):
    times = [halofly.load(path).header["Time"] for path in catalogue_files(hooked / "halofly")]
    np.testing.assert_allclose(times, np.linspace(0.1, 1, STEPS))


def test_we_read_the_snapshot_that_fastpm_writes(plain):
    snapshot = halofly.read_snapshot(snapshot_of(plain))
    box, (dark,) = snapshot.simulation, snapshot.particles
    assert (box.box_size, box.particle_count, snapshot.scale_factor) == (BOX_SIZE, SIDE**3, 1)
    assert (box.omega_matter, box.hubble) == pytest.approx((OMEGA_MATTER, HUBBLE))
    assert dark.mass * SIDE**3 == pytest.approx(27.7537 * OMEGA_MATTER * BOX_SIZE**3, rel=1e-3)
    np.testing.assert_allclose(np.ravel(dark.velocity), block(plain, "1/Velocity", "f4"))


def test_the_last_catalogue_matches_the_offline_finder(hooked, tmp_path):
    flags = ["--mesh-only"] * ("MeshOnly" in (hooked / "halofly.txt").read_text())
    run(HALOFLY, "find", snapshot_of(hooked), "-o", tmp_path, "--gravity", "pm", *flags)
    assert (
        min(matched_shares(last_haloes(hooked / "halofly"), last_haloes(tmp_path), "find")) >= 0.95
    )


def test_the_last_catalogue_matches_fastpms_own_fof(hooked):
    ours = last_haloes(hooked / "halofly")
    position = block(hooked, "LL-0.200/Position", "f4").reshape(-1, 3) % BOX_SIZE
    groups = like(ours, position, block(hooked, "LL-0.200/Length", "i4"), BOX_SIZE / SIDE)
    assert matched_shares(ours, groups, "FoF")[0] >= 0.95
