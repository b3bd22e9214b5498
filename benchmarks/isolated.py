"""Runs a function in a fresh process, under caps on time and memory (Linux)."""

import multiprocessing
import re
import resource
import signal
import time
from dataclasses import dataclass
from pathlib import Path

TIME_CAP = 15  # seconds, for the measured call
MEMORY_CAP = 8_000_000_000  # bytes of address space


@dataclass
class Outcome:
    """What the measured call returned, and what it took."""

    value: object
    seconds: float
    peak: int  # resident bytes of the whole process
    growth: int  # the part of them that the call added


def run(prepare, *arguments, cap=TIME_CAP, preload=None):
    """Return the `Outcome` of a call in a fresh process, or None if it fails or exceeds a cap.

    `prepare(*arguments)` runs in that process first, unmeasured, and returns the call to measure.
    If `preload` names a module, the process is a copy of one that has imported it once for all.
    """
    context = multiprocessing.get_context("forkserver" if preload else "spawn")
    if preload:
        context.set_forkserver_preload([preload])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_measure, args=(sender, cap, prepare, arguments))
    process.start()
    sender.close()
    try:
        receiver.recv()  # an error here is a broken benchmark, not a peer that gave up
        try:
            return receiver.recv()
        except EOFError:
            return None
    finally:
        process.join()


def _measure(sender, cap, prepare, arguments):
    """Prepare and make the call, and send its outcome. The alarm ends a process that is late."""
    call = prepare(*arguments)
    sender.send("ready")
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    before = _memory("VmRSS")
    signal.alarm(cap)
    start = time.perf_counter()
    value = call()
    elapsed = time.perf_counter() - start
    peak = _memory("VmHWM")
    sender.send(Outcome(value, seconds=elapsed, peak=peak, growth=peak - before))


def _memory(field):
    """Return this process's resident bytes: "VmRSS" for those now, and "VmHWM" for the most."""
    kilobytes = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return 1024 * int(kilobytes)
