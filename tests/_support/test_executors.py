"""The same results here, on threads, on processes and on a Dask cluster."""

import json
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from functools import partial

import pytest
from distributed import Client, LocalCluster
from scipy import stats

import netrel as nr
from tests.support import grid

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

WEAR = nr.Component(life=stats.gamma(3, scale=4), mttr=0.5)
PIPE = nr.Component(failure_rate=1e-3, repair_rate=1)
MESH = nr.datasets.load("mesh20", 0.95)


def answers(**crew):
    return [
        nr.reliability(grid(9, 9, links=0.9), None, None, "sampling", None, 1, samples=1e6, **crew),
        nr.reliability(grid(9, 9, links=0.9999), None, None, "sampling", 0.01, 1, **crew),
        nr.simulate(grid(3, 3, links=WEAR), None, 50, 5_000, 1, carry_on=True, **crew),
        nr.simulate(grid(3, 3, links=PIPE), None, 50, 50_000, 1, rare=True, **crew),
        nr.disjoint_products(MESH, nr.Terminals(["1", "20"]), **crew).reliability,
        nr.flow_availability(nr.datasets.load("gas-town"), None, "sampling", seed=1, **crew),
    ]


@pytest.fixture(scope="module")
def expected():
    return answers(workers=1)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as own,
    ):
        yield own


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.long
def test_threads(expected):
    assert answers(workers=3) == expected


@pytest.mark.long
def test_executors_of_threads_and_processes(expected):
    for pool in (ThreadPoolExecutor(2), processes()):
        with pool:
            assert answers(executor=pool) == expected


@pytest.mark.long
def test_a_dask_cluster(client, expected):
    assert answers(executor=client) == expected


def test_the_deadline_reaches_the_workers(clock):
    shipments = []

    class Prompt(ThreadPoolExecutor):
        def submit(self, *job):
            shipments.append(super().submit(*job))
            wait(shipments)
            return shipments[-1]

    with Prompt(1) as executor, pytest.warns(nr.NetrelWarning, match="max_time ended"):
        found = nr.simulate(grid(3, 3, links=PIPE), runs=10**12, executor=executor, max_time=1)
    assert found.runs > 0
    assert shipments[-1].result() == []
    assert clock.time < 1 + 1.2


def test_a_worker_whose_clock_is_ahead():
    class Ahead(ThreadPoolExecutor):
        def submit(self, work, task, batches, limits):
            skewed = limits._replace(time_of_day=limits.time_of_day - 3600)
            return super().submit(work, task, batches, skewed)

    with Ahead(2) as executor:
        found = nr.simulate(grid(3, 3, links=PIPE), seed=1, executor=executor, max_time=100)
    assert found == nr.simulate(grid(3, 3, links=PIPE), seed=1)


@pytest.mark.long
def test_a_closed_executor_gives_a_clear_error(client):
    other, threads = Client(client.scheduler.address, set_as_default=False), ThreadPoolExecutor()
    threading.Timer(0.5, other.close).start()
    threads.shutdown()
    for executor in (other, other, threads):  # while it runs, and afterwards
        with pytest.raises(nr.NetrelError, match="lost some of the work"):
            nr.simulate(grid(3, 3, links=PIPE), None, 5000, 10**9, executor=executor)


@pytest.mark.long
def test_the_command_on_a_scheduler(client, command):
    arguments = "reliability", nr.datasets.path("mesh20"), "--link-p", 0.7, "--method", "sampling"
    arguments += "--seed", 1, "--samples", 1e6, "--json"
    status, output, errors = command(*arguments, "--scheduler", client.scheduler.address)
    assert (status, errors) == (0, "")
    assert json.loads(output) == json.loads(command(*arguments)[1])


class Saboteur:
    """Kills a worker as soon as the first shipment is back, while others are under way."""

    def __init__(self, executor, pid):
        self.executor, self.pid, self.killed = executor, pid, threading.Event()

    def submit(self, *job):
        future = self.executor.submit(*job)
        future.add_done_callback(self.kill)
        return future

    def kill(self, _):
        if not self.killed.is_set():
            self.killed.set()
            os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def long_job(**crew):
    return nr.simulate(grid(3, 3, links=PIPE), None, 5000, 500_000, 1, carry_on=True, **crew)


@pytest.mark.long
def test_dask_makes_up_for_a_killed_worker(client):
    before = set(client.run(os.getpid).values())
    saboteur = Saboteur(client.get_executor(pure=False), min(before))
    found = long_job(executor=saboteur)
    assert saboteur.killed.is_set()
    assert min(before) not in client.run(os.getpid).values()
    assert found.runs == 500_000
    assert found == long_job()


@pytest.mark.long
def test_a_pool_that_loses_a_process_gives_no_result():
    with processes() as pool, pytest.raises(nr.NetrelError, match="lost some of the work"):
        long_job(executor=Saboteur(pool, pool.submit(os.getpid).result()))


def test_a_result_that_dask_mislays_is_made_again():
    def _cascade_future(*_):
        raise ValueError("not enough values to unpack")

    class Careless(ThreadPoolExecutor):
        count = 0

        def submit(self, function, *arguments):
            self.count += 1
            return super().submit(_cascade_future if self.count == 2 else function, *arguments)

    job = partial(nr.simulate, grid(3, 3, links=PIPE), None, 5000, 20_000, 1, carry_on=True)
    with Careless(2) as executor:
        assert job(executor=executor) == job()
    assert executor.count > 2
