"""Limits on memory and time."""

import math
import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from netrel._support import checks

DEFAULT_MEMORY = 2e9  # bytes
AUTO_SECONDS = 60  # that method="auto" takes for its budget, unless max_time is given


class Budget:
    """What one call may use. Its clock starts when it is made."""

    def __init__(self, max_memory: float | None = None, max_time: float | None = None) -> None:
        if max_memory is None:
            self.memory = min(DEFAULT_MEMORY, _machine_memory() / 2)
        else:
            asked = checks.positive("max_memory", max_memory, infinite=True)
            self.memory = min(asked, 0.9 * _machine_memory())
        self.seconds = max_time
        if max_time is not None:
            self.seconds = checks.positive("max_time", max_time, infinite=True)
        self.doubt = 2.0  # work estimated at more than this many times the seconds is not tried
        self.deadline = time.monotonic() + (self.seconds or math.inf)

    def part(self, fraction: float) -> "Budget":
        """The same memory, and a share of the time that is left; never so little that none fits."""
        return Budget(self.memory, max((self.deadline - time.monotonic()) * fraction, 0.05))

    def renewed(self) -> "Budget":
        """The same limits, with the clock started again."""
        return Budget(self.memory, self.seconds)


@cache
def _machine_memory() -> float:
    """Beyond this, the system kills a process where it might have refused an allocation."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf, and does refuse
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min(limit for limit in limits if limit > 0)


def format_bytes(size: float) -> str:
    if size >= 1e15:
        return f"{size:.0e} bytes"
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size:.0f} bytes"
