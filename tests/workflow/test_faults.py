"""Runs that are killed, interrupted, short of disk, or find bad files."""

import os
import resource
import shutil
import signal
import subprocess
import time

import netCDF4
import pytest
import xarray

from helpers import CHAOSIEVE, run, write_study

SAMPLES = "results/study/samples.nc"
COMMAND = ["run", "study.yaml", "--cores", "2", "--", SAMPLES]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    write_study(folder)
    run(folder, "run", "study.yaml", "--cores", "1", "--", SAMPLES)
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    return tmp_path


def samples(folder):
    return xarray.load_dataset(folder / SAMPLES)


def start_and_wait_for_a_chunk(folder):
    write_study(folder, sampling={"count": 30, "chunk_size": 10})
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(
        [*CHAOSIEVE, *COMMAND],
        cwd=folder,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    )
    deadline = time.monotonic() + 120
    while not any(folder.glob("results/study/chunks/*.nc")):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
    return process


def test_a_live_lock_holds_and_a_killed_run_resumes(finished, tmp_path):
    process = start_and_wait_for_a_chunk(tmp_path)
    os.killpg(process.pid, signal.SIGSTOP)
    try:
        assert "locked by a run that is still going" in run(tmp_path, *COMMAND, code=1)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    run(tmp_path, *COMMAND)
    xarray.testing.assert_equal(samples(tmp_path)["parameters"], samples(finished)["parameters"])
    xarray.testing.assert_allclose(samples(tmp_path), samples(finished), rtol=1e-12)


def test_ctrl_c_exits_with_130(tmp_path):
    process = start_and_wait_for_a_chunk(tmp_path)
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "Interrupted" in output and "Traceback" not in output
    assert not (tmp_path / SAMPLES).exists()


def test_a_write_that_runs_out_of_room_leaves_no_result(tmp_path):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    write_study(tmp_path, sampling={"count": 3000})
    assert f"cannot write {SAMPLES}" in run(tmp_path, *COMMAND, code=1, preexec_fn=small_files)
    assert not [path for path in (tmp_path / "results").rglob("*") if ".nc" in path.name]


def test_a_damaged_result_is_named_and_computed_again(finished, copy):
    (copy / SAMPLES).write_bytes((copy / SAMPLES).read_bytes()[:3000])
    assert f"{SAMPLES} is damaged" in run(copy, *COMMAND)
    xarray.testing.assert_equal(samples(copy), samples(finished))


def test_a_result_of_a_newer_format_is_left_alone(copy):
    with netCDF4.Dataset(copy / SAMPLES, "a") as file:
        file.format_version = 99
    assert "format_version 99" in run(copy, *COMMAND, code=2)
    assert samples(copy).attrs["format_version"] == 99


def test_a_new_seed_counts_even_without_snakemakes_records(finished, copy):
    shutil.rmtree(copy / ".snakemake")
    write_study(copy, sampling={"count": 30, "seed": 1})
    run(copy, *COMMAND)
    assert not samples(copy)["y"].equals(samples(finished)["y"])


def test_brackets_in_a_path_are_no_wildcards(tmp_path):
    table = tmp_path / "{run} <1>.csv"
    write_study(tmp_path, input={"type": "table", "file": table.name})
    ends = []
    for level in (1, 2):
        table.write_text(f"t,u\n0,{level}\n4,{level}\n")
        run(tmp_path, *COMMAND)
        ends.append(samples(tmp_path)["y"].values[0, -1, 0])
    assert ends[1] == pytest.approx(2 * ends[0])


def test_a_closed_pipe_ends_without_a_traceback(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*CHAOSIEVE, "check", write_study(tmp_path)]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")
