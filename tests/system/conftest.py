"""The tests in this folder meet the product from outside, in build/ or the folder BOXTRUST_BUILD."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("BOXTRUST_BUILD", "build")
PROGRAM = BUILD / "boxtrust"
DATA = ROOT / "tests" / "data"
INPUTS = DATA / "inputs"
WITH_GPU = [ROOT / "tests" / "with-gpu", BUILD]

needs_cuda = pytest.mark.skipif(
    not any(BUILD.glob("simulator/libcudart*")), reason="built without the CUDA toolkit"
)
on_each_device = pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=needs_cuda)])

# The Python package of that build, for these tests and for the programs that they start.
sys.path.insert(0, str(BUILD / "python"))
os.environ["PYTHONPATH"] = str(BUILD / "python")

# Tests run side by side, where a thread that spins would hold up the others.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")


def execute(*command, **options):
    return subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=900, check=False, **options
    )


def succeed(*command, **options):
    done = execute(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def commit_a_copy(folder):
    """A git repository of the project as it is now, with what is not yet committed."""
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".*", "build*", "report", "dist", "__pycache__")
    )
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "Copy"]):
        succeed(*git, *arguments)


def simulate(*command, **settings):
    """On the simulator, even if there is a GPU. `order="newest"` sets BOXTRUST_SIMULATOR_ORDER."""
    variables = {f"BOXTRUST_SIMULATOR_{name.upper()}": str(value) for name, value in settings.items()}
    return execute(ROOT / "scripts" / "on-simulator", *command, env=os.environ | variables)


def boxtrust(*arguments, device="cpu", launcher=()):
    return execute(
        *(WITH_GPU if device == "cuda" else ()), *launcher, PROGRAM, *arguments, "--device", device
    )


def mpirun(ranks):
    local = ["--host", "localhost", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
    return [
        "mpirun",
        "--allow-run-as-root",
        "--oversubscribe",
        "--bind-to",
        "none",
        *local,
        "--mca",
        "mpi_yield_when_idle",
        "1",
        "-n",
        ranks,
    ]


def shell(line):
    """For what only a shell can set up: redirections and limits."""
    return execute("bash", "-c", line, env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"})


def solve(*arguments, exit_code=0, **options):
    done = boxtrust("solve", *arguments, "--json", "--quiet", **options)
    assert done.returncode == exit_code, done.stdout + done.stderr
    return json.loads(done.stdout)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
