"""What a host may rely on while halofly is in its process."""

import pytest
from support.compile import compile_host
from support.launch import TESTS, run
from support.scripted import QUICK_MPI

SETTINGS = "OutputDir out\nMinParticles 20.5\nDumpAt 0.5005\n"


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    folder = tmp_path_factory.mktemp("particular")
    sources = [TESTS / "hosts" / name for name in ("toy_box.c", "particular.c")]
    executable = compile_host(sources, folder, flags=["-fopenmp"])

    def launch(settings, *words, ranks=None, env=None):
        env = QUICK_MPI | {"LC_ALL": "C", "OMP_NUM_THREADS": "3"} | (env or {})
        folder = tmp_path_factory.mktemp("run")
        return run(executable, SETTINGS + settings, *words, ranks=ranks, env=env, cwd=folder)

    return launch


@pytest.fixture(scope="module")
def plain(host):
    return host("Verbose yes", "plain")


def test_verbose_prints_to_standard_error(plain):
    assert plain.stderr.count("haloes at a = ") == 3
    assert all(line.startswith("halofly: ") for line in plain.stderr.splitlines())
    assert int(plain.stdout.split()[0]) != 0


@pytest.mark.parametrize("words", [("Threads 1",), ("Threads 2", "abandon")])
def test_a_host_without_mpi_keeps_its_state_and_gets_the_same_haloes(host, plain, words):
    result = host(*words)
    assert (result.stdout, result.stderr) == (plain.stdout, "")


def test_a_decimal_comma_changes_nothing(host, plain, tmp_path):
    # Only the numbers are German, since compiling the whole locale takes seconds.
    source = tmp_path / "comma.txt"
    source.write_text(
        'LC_NUMERIC\ndecimal_point ","\nthousands_sep "."\ngrouping 3\nEND LC_NUMERIC\n'
    )
    run("sh", "-c", 'localedef -c -i "$0" "$1"', source, tmp_path / "comma", expect=None)
    if not (tmp_path / "comma" / "LC_NUMERIC").exists():
        pytest.skip("localedef cannot build a locale here")
    env = {"LOCPATH": str(tmp_path), "LC_ALL": "", "LANG": "C", "LC_NUMERIC": "comma"}
    result = host("Verbose yes\nThreads 2", env=env)
    assert result.stdout == plain.stdout.replace("0.5", "0,5")
    assert result.stderr == plain.stderr


def test_a_wildcard_receive_gets_nothing_and_the_finder_may_outlive_mpi(host):
    result = host("Threads 2", "mpi", "abandon", ranks=3)
    assert len(result.stdout.splitlines()) == 1
    assert result.stderr == ""


def test_the_callback_takes_the_whole_log_on_rank_0(host):
    result = host("Verbose yes", "mpi", "log", ranks=2)
    log = result.stdout.splitlines()[:-1]
    assert all(line.startswith("log rank 0 level ") for line in log)
    assert sum("level 1: " in line and "haloes at a = " in line for line in log) == 3
    assert result.stderr == ""
