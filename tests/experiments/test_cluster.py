"""Dask and a tracking server, for real, on loopback."""

import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import psutil

from .conftest import wait_until
from .lab.toy_study import draw

HOST = "127.0.0.1"


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def listening(*pids):
    """The addresses on which these processes and their children listen."""
    parents = [psutil.Process(pid) for pid in pids]
    addresses = set()
    for process in [*parents, *(child for p in parents for child in p.children(recursive=True))]:
        try:
            addresses |= {c.laddr for c in process.net_connections() if c.status == "LISTEN"}
        except psutil.NoSuchProcess:
            continue
    return addresses


def run_and_kill_a_worker(lab, *args, status=0):
    """Run the toy study, and kill the worker that is in case 4. Return who was listening."""

    def kill():
        try:
            [pid] = wait_until(lambda: [pid for number, pid in lab.attempts() if number == 4])
            addresses = listening(os.getpid())
            os.kill(pid, signal.SIGKILL)
            return addresses
        finally:
            (lab.folder / "go").touch()

    with ThreadPoolExecutor(1) as thread:
        killed = thread.submit(kill)
        lab.run(*args, status=status)
    assert len({pid for number, pid in lab.attempts() if number == 4}) > 1
    return killed.result()


def test_a_local_cluster_outlives_a_killed_worker_and_listens_only_on_loopback(lab):
    before = listening(os.getpid())
    experiment = lab.study(n=12, waits=4)
    addresses = run_and_kill_a_worker(lab, experiment, "backend=dask", "backend.n_workers=2")
    assert {address.ip for address in addresses - before} == {HOST}
    assert list(lab.study_cases()["value"]) == [draw(number, 0) for number in range(12)]


def test_the_local_backend_outlives_a_killed_worker(lab):
    run_and_kill_a_worker(lab, lab.study(waits=4), "backend=local", "backend.n_workers=1")
    assert list(lab.study_cases()["value"]) == [draw(number, 0) for number in range(6)]


def test_a_case_that_kills_its_workers_fails_alone(lab):
    lab.run(lab.study(n=3, crashes=0), "backend=dask", "backend.n_workers=1", status=1)
    assert list(lab.study_cases()["failure"].notna()) == [True, False, False]


def test_a_running_scheduler_and_a_teams_server(new_lab, blank_store, monkeypatch):
    lab, scheduler, server = new_lab, free_port(), free_port()
    loopback = "--host", HOST, "--dashboard-address", f"{HOST}:0", "--no-dashboard"
    address = f"tcp://{HOST}:{scheduler}"
    lab.start("scheduler", "--port", scheduler, *loopback, module="dask")
    for _ in range(2):
        lab.start("worker", address, "--nthreads", 1, "--no-nanny", *loopback, module="dask")

    (lab.folder / "team.db").write_bytes(blank_store.read_bytes())
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "0")
    options = "--host", HOST, "--port", server, "--workers", 1
    mlflow = lab.start(
        "server", "--backend-store-uri", "sqlite:///team.db", *options, module="mlflow"
    )
    wait_until(lambda: (HOST, server) in listening(mlflow.pid) or mlflow.poll())
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://{HOST}:{server}")

    command = lab.study(waits=4), "backend=dask", f"backend.address={address}"
    run_and_kill_a_worker(lab, *command, "backend.timeout_s=200")
    [run] = lab.runs("study")
    assert list(lab.cases(run)["value"]) == [draw(number, 0) for number in range(6)]
    assert run.info.artifact_uri.startswith("mlflow-artifacts:")
    assert not (lab.results / "mlflow.db").exists()

    lab.run(lab.levels(), lab.method("shared"))
    colleague = lab.folder / "colleague"
    colleague.mkdir()
    monkeypatch.chdir(colleague)
    assert "shared" in lab.semg("leaderboard").out


def test_an_absent_scheduler_or_server_is_named_before_any_work(lab, monkeypatch):
    with socket.socket() as closed:  # bound, so the port is ours, but not listening
        closed.bind((HOST, 0))
        address = f"{HOST}:{closed.getsockname()[1]}"
        dask = "backend=dask", f"backend.address=tcp://{address}", "backend.timeout_s=0.2"
        assert "No Dask scheduler answers" in lab.run(lab.study(), *dask, status=2).err
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://user:secret@{address}")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        message = lab.run(lab.study(), status=2).err
    assert address in message
    assert "secret" not in message
    assert not lab.attempts()
