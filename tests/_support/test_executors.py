"""Work that is shared out to threads, to processes or to a local Dask cluster.

With the same seed, every result must equal that of a run in this process, even if a worker is lost
on the way. Where an executor cannot make up for a loss, the call must raise an error.
"""

import json
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait

import pytest
from distributed import Client, LocalCluster
from scipy import stats

import netrel as nr
from tests.support import grid

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

WEARING = nr.Component(life=stats.gamma(3, scale=4), mttr=0.5)
RARELY_DOWN = nr.Component(failure_rate=1e-3, repair_rate=1)
MESH = nr.datasets.load("mesh20", 0.95)


def simulate_small_grid(links=RARELY_DOWN, **options):
    """Simulate a grid of three by three nodes. The `options` go to `simulate`."""
    return nr.simulate(grid(3, 3, links=links), **options)


def results_of_each_kind_of_task(**where):
    """Return results of six different kinds of task. `where` gives `workers` or `executor`."""
    sampling = {"method": "sampling", "seed": 1, **where}
    simulation = {"horizon": 50, "seed": 1, **where}
    return [
        nr.reliability(grid(9, 9, links=0.9), samples=1e6, **sampling),  # plain Monte Carlo
        nr.reliability(grid(9, 9, links=0.9999), rtol=0.01, **sampling),  # importance sampling
        simulate_small_grid(WEARING, runs=5_000, carry_on=True, **simulation),
        simulate_small_grid(runs=50_000, rare=True, **simulation),
        nr.disjoint_products(MESH, nr.Terminals(["1", "20"]), **where).reliability,
        nr.flow_availability(nr.datasets.load("gas-town"), **sampling),
    ]


@pytest.fixture(scope="module")
def results_on_one_thread():
    return results_of_each_kind_of_task(workers=1)


@pytest.fixture(scope="module")
def client():
    """The client of a Dask cluster of two worker processes on this machine."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as cluster_client,
    ):
        yield cluster_client


def process_pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


# The same results everywhere


@pytest.mark.long
def test_three_workers_give_the_same_results(results_on_one_thread):
    assert results_of_each_kind_of_task(workers=3) == results_on_one_thread


@pytest.mark.long
def test_pools_of_threads_and_of_processes_give_the_same_results(results_on_one_thread):
    for pool in (ThreadPoolExecutor(2), process_pool()):
        with pool:
            assert results_of_each_kind_of_task(executor=pool) == results_on_one_thread


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_results(client, results_on_one_thread):
    assert results_of_each_kind_of_task(executor=client) == results_on_one_thread


@pytest.mark.long
def test_the_command_gives_the_same_output_on_a_scheduler(client, command):
    arguments = ["reliability", nr.datasets.path("mesh20"), "--link-p", 0.7, "--json"]
    arguments += ["--method", "sampling", "--seed", 1, "--samples", 1e6]
    status, output, errors = command(*arguments, "--scheduler", client.scheduler.address)
    assert (status, errors) == (0, "")
    _, local_output, _ = command(*arguments)
    assert json.loads(output) == json.loads(local_output)


# Deadlines


def test_the_deadline_reaches_the_workers(clock):
    futures = []

    class BlockingExecutor(ThreadPoolExecutor):
        """Finishes each shipment of batches at once, so the clock is read in a fixed order."""

        def submit(self, *job):
            future = super().submit(*job)
            futures.append(future)
            wait(futures)
            return future

    with BlockingExecutor(1) as executor, pytest.warns(nr.NetrelWarning, match="max_time ended"):
        result = simulate_small_grid(runs=10**12, executor=executor, max_time=1)
    assert result.runs > 0
    assert futures[-1].result() == []  # the worker itself gave up the last shipment
    assert clock.time < 1 + 1.2  # max_time may be overrun by a fifth and a second


def test_a_worker_whose_clock_is_ahead_still_does_the_work():
    class HourAheadExecutor(ThreadPoolExecutor):
        """Moves each deadline an hour back, which is how a worker an hour ahead would see it."""

        def submit(self, work, task, batches, limits):
            skewed = limits._replace(time_of_day=limits.time_of_day - 3600)
            return super().submit(work, task, batches, skewed)

    with HourAheadExecutor(2) as executor:
        result = simulate_small_grid(seed=1, executor=executor, max_time=100)
    assert result == simulate_small_grid(seed=1)


# Lost work


@pytest.mark.long
def test_a_closed_executor_gives_a_clear_error(client):
    def assert_loses_work(executor):
        with pytest.raises(nr.NetrelError, match="lost some of the work"):
            simulate_small_grid(horizon=5000, runs=10**9, executor=executor)

    second_client = Client(client.scheduler.address, set_as_default=False)
    threading.Timer(0.5, second_client.close).start()
    assert_loses_work(second_client)  # it closes during this call
    assert_loses_work(second_client)  # it is closed before this one

    thread_pool = ThreadPoolExecutor()
    thread_pool.shutdown()
    assert_loses_work(thread_pool)


class WorkerKiller:
    """Wraps an executor, and kills one of its workers as soon as the first shipment is back.

    Other shipments are still under way then.
    """

    def __init__(self, executor, worker_pid):
        self.executor = executor
        self.worker_pid = worker_pid
        self.killed = threading.Event()

    def submit(self, *job):
        future = self.executor.submit(*job)
        future.add_done_callback(self.kill_once)
        return future

    def kill_once(self, _future):
        if not self.killed.is_set():
            self.killed.set()
            os.kill(self.worker_pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def long_simulation(runs=500_000, executor=None):
    """Return the result of a simulation that takes several shipments."""
    return simulate_small_grid(horizon=5000, runs=runs, seed=1, carry_on=True, executor=executor)


@pytest.mark.long
def test_dask_makes_up_for_a_killed_worker(client):
    worker_pid = min(client.run(os.getpid).values())
    killer = WorkerKiller(client.get_executor(pure=False), worker_pid)
    result = long_simulation(executor=killer)
    assert killer.killed.is_set()
    assert worker_pid not in client.run(os.getpid).values()
    assert result.runs == 500_000
    assert result == long_simulation()


@pytest.mark.long
def test_a_pool_that_loses_a_process_gives_no_result():
    with process_pool() as pool:
        worker_pid = pool.submit(os.getpid).result()
        with pytest.raises(nr.NetrelError, match="lost some of the work"):
            long_simulation(executor=WorkerKiller(pool, worker_pid))


def test_a_result_that_dask_mislays_is_made_again():
    # netrel recognises Dask's error by the name of the function that raises it.
    def _cascade_future(*_):
        raise ValueError("not enough values to unpack")

    class MislayingExecutor(ThreadPoolExecutor):
        """Fails the second shipment as Dask does if a worker dies just as its result arrives."""

        shipment_count = 0

        def submit(self, function, *arguments):
            self.shipment_count += 1
            if self.shipment_count == 2:
                function = _cascade_future
            return super().submit(function, *arguments)

    with MislayingExecutor(2) as executor:
        assert long_simulation(runs=20_000, executor=executor) == long_simulation(runs=20_000)
    assert executor.shipment_count > 2
