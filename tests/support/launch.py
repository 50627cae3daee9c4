"""Runs test code and commands under a real mpirun."""

import importlib
import inspect
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

HALOFLY = Path(sys.executable).with_name("halofly")
TESTS = Path(__file__).parents[1]


def run(*command, ranks=None, expect=0, env=None, timeout=300, **options):
    launcher = ["mpirun", "--bind-to", "none", "-n", ranks] if ranks else []
    result = subprocess.run(
        [str(word) for word in (*launcher, *command)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=os.environ | (env or {}),
        **options,
    )
    assert expect is None or result.returncode == expect, result.stdout + result.stderr
    return result


def on_ranks(ranks, function, *arguments, env=None, launcher=None):
    """Each rank's result of function(comm, *arguments).

    Every rank imports the function's file, so that file should not import PyTorch. `launcher`
    takes the place of mpirun and Python.
    """
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job")
        job.write_bytes(pickle.dumps((function.__module__, function.__name__, arguments)))
        own_folder = Path(inspect.getfile(function)).parent
        env = {"PYTHONPATH": f"{TESTS}{os.pathsep}{own_folder}"} | (env or {})
        program = (*(launcher or [sys.executable]), "-m", "mpi4py", "-m", __name__, job)
        run(*program, ranks=None if launcher else ranks, env=env, timeout=max(300, 15 * ranks))
        return pickle.loads(job.read_bytes())


if __name__ == "__main__":
    from mpi4py import MPI

    job = Path(sys.argv[1])
    module, name, arguments = pickle.loads(job.read_bytes())
    work = getattr(importlib.import_module(module), name)
    results = MPI.COMM_WORLD.gather(work(MPI.COMM_WORLD, *arguments))
    if results is not None:
        job.write_bytes(pickle.dumps(results))
