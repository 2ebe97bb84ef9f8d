"""No output destroys a file, and no accident around a solve loses it."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import INPUTS, PROGRAM, boxtrust, execute, shell, solve

SMALL = "solve torsion -p N=20 --device cpu"
# It prints a line at each of its first iterations, and takes hundreds more.
LONG = [
    PROGRAM,
    "solve",
    "obstacle",
    "-p",
    "N=150",
    "--method",
    "spg",
    "--device",
    "cpu",
    "--threads",
    "1",
    "--json",
]
OUTPUT_FLAGS = ["--output", "--table", "--history", "--plot", "--checkpoint"]


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def assert_refused_untouched(*arguments):
    before = files()
    done = boxtrust("solve", *arguments)
    assert done.returncode == 2
    assert "are the same file" in done.stderr
    assert files() == before


def started(command, **options):
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)
    next(line for line in process.stderr if "iter 1" in line)
    return process


@pytest.mark.parametrize("output", OUTPUT_FLAGS)
def test_no_output_replaces_an_input(output):
    shutil.copy(INPUTS / "column_order.mps", "m.mps")
    assert_refused_untouched("m.mps", output, "m.mps")
    shutil.copy(INPUTS / "I3.mtx", "q")
    Path("v").write_text("1\n2\n3\n")
    for inputs, victim in [
        ("--quadratic q", "q"),
        ("--quadratic q --linear v", "v"),
        ("--least-squares q --target v", "q"),
        ("--least-squares q --target v", "v"),
        ("--quadratic q --lower v", "v"),
        ("--quadratic q --upper v:1", "v"),
        ("--quadratic q --start v:1", "v"),
        *([("--quadratic q --start v", "v")] if output != "--output" else []),
        *([("--quadratic q --resume v", "v")] if output != "--checkpoint" else []),
    ]:
        assert_refused_untouched(*inputs.split(), output, victim)


def test_every_spelling_of_a_path_is_seen_through():
    shutil.copy(INPUTS / "column_order.mps", "m.mps")
    Path("folder").mkdir()
    Path("here").symlink_to(".")
    Path("soft").symlink_to("m.mps")
    Path("hard").hardlink_to("m.mps")
    Path("dangling").symlink_to("new")
    for spelling in [
        "./m.mps",
        "folder/../m.mps",
        "here/here/m.mps",
        "soft",
        "hard",
        Path("m.mps").resolve(),
    ]:
        assert_refused_untouched("m.mps", "--output", spelling)
    for spelling in ["here/new", "folder/../new", "dangling", "new.partial"]:
        for flag in OUTPUT_FLAGS[1:]:
            assert_refused_untouched("m.mps", "--output", "new", flag, spelling)
    Path("x.partial").write_text("1 2")
    assert_refused_untouched("m.mps", "--start", "x.partial", "--output", "x")
    for redirected in ["--output x > x", "--history x 2> x", "--output /dev/stdout >> m.mps"]:
        assert shell(f"boxtrust solve m.mps {redirected}").returncode == 2


def test_a_solve_may_go_on_in_place_and_links_stay_links():
    Path("link").symlink_to("x.txt")
    problem = ("torsion", "-p", "N=20")
    solve(*problem, "--max-iterations", "1", "--output", "link", "--checkpoint", "state", exit_code=1)
    assert solve(*problem, "--start", "x.txt", "--output", "./x.txt")["iterations"] > 0
    assert solve(*problem, "--resume", "state", "--checkpoint", "state")["iterations"] > 1
    assert Path("link").is_symlink()


@pytest.mark.parametrize("path", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"])
def test_standard_output_is_appended_to(path):
    Path("log").write_text("earlier\n")
    assert shell(f"boxtrust {SMALL} --output {path} >> log").returncode == 0
    lines = Path("log").read_text().splitlines()
    assert lines[0] == "earlier"
    assert np.loadtxt(lines[1:401]).shape == (400,)
    assert lines[401].startswith("status")


def test_pipes_and_devices_are_written_to():
    os.mkfifo("pipe")
    assert (
        shell(
            f"cat pipe > x.txt & boxtrust {SMALL} --output pipe --history /dev/null --plot /dev/null && wait"
        ).returncode
        == 0
    )
    assert np.loadtxt("x.txt").shape == (400,)
    assert Path("pipe").is_fifo()
    assert "needs a file" in shell(f"boxtrust {SMALL} --checkpoint /dev/stdout").stderr


@pytest.mark.parametrize(("closing", "exit_code"), [("2>&-", 0), (">&-", 3), ("<&- >&- 2>&-", 3)])
def test_closed_streams_leave_only_numbers_in_the_output(closing, exit_code):
    assert (
        shell(f"boxtrust {SMALL} --output x.txt --history /dev/fd/7 7> h.csv {closing}").returncode
        == exit_code
    )
    assert np.loadtxt("x.txt").shape == (400,)
    assert np.loadtxt("h.csv", delimiter=",", skiprows=1).shape[1] == 12


def test_a_closed_pipe_does_not_stop_the_solve():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [PROGRAM, *SMALL.split(), "--output", "x.npy"], stdout=writer, stderr=writer, check=False
    )
    os.close(writer)
    assert done.returncode == 3
    solve("torsion", "-p", "N=20", "--output", "whole.npy")
    assert files() == dict.fromkeys(["x.npy", "whole.npy"], Path("whole.npy").read_bytes())


@pytest.mark.parametrize(("launcher", "status"), [([], "cancelled"), (["nohup"], "converged")])
def test_a_hang_up(launcher, status):
    default_hang_up = ["env", "--default-signal=HUP"]
    with started(
        [*default_hang_up, *launcher, *LONG, "--output", "x.npy"], stdin=subprocess.DEVNULL
    ) as process:
        process.send_signal(signal.SIGHUP)
        assert json.loads(process.communicate()[0])["status"] == status
    assert list(files()) == ["x.npy"]
    assert np.load("x.npy").shape == (150**2,)


def test_a_kill_leaves_no_draft():
    with started([*LONG, "--output", "x.npy", "--plot", "p.svg"]) as process:
        process.kill()
    assert not files()


@pytest.mark.parametrize("full", OUTPUT_FLAGS[:-1])
def test_one_output_that_fails_costs_no_other(full):
    paths = {flag: "/dev/full" if flag == full else flag[2:] for flag in OUTPUT_FLAGS[:-1]}
    done = execute(PROGRAM, *SMALL.split(), *(word for pair in paths.items() for word in pair))
    assert done.returncode == 3
    assert "cannot write /dev/full: No space left" in done.stderr
    assert "converged" in done.stdout
    assert {name for name, data in files().items() if data} == set(paths.values()) - {"/dev/full"}


def test_a_folder_that_vanishes_loses_neither_the_solve_nor_its_point():
    Path("work").mkdir()
    Path("spare").mkdir()
    saving = ["--output", "work/x.npy", "--checkpoint", "work/state", "--checkpoint-interval", "0"]
    with started([*LONG, *saving], env={**os.environ, "TMPDIR": "spare"}) as process:
        Path("work").rename("gone")
        report, said = process.communicate()
    assert (process.returncode, json.loads(report)["status"]) == (3, "converged")
    assert said.count("the solve does not depend on it") == 1
    (rescued,) = Path("spare").glob("*/x.npy")
    assert f"is in {rescued}" in said
    at_rescued = solve("obstacle", "-p", "N=150", "--start", rescued, "--max-iterations", "0", exit_code=1)
    assert at_rescued["f"] == json.loads(report)["f"]


def test_a_limit_on_file_size_keeps_the_old_file():
    Path("x.txt").write_text("old")
    done = shell(f"ulimit -f 1; TMPDIR=. boxtrust {SMALL} --output x.txt")
    assert done.returncode == 3
    assert "File too large" in done.stderr
    assert "converged" in done.stdout
    assert files() == {"x.txt": b"old"}
