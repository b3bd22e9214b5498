"""The memory and the processors that this process may use, within its control groups.

A control group (cgroup) is how Linux limits a container or a job. Both versions of its files are
read. `root` is the root of the file system, which tests replace.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def memory(root: Path = Path("/")) -> float:
    """Return the bytes that this process may use, or infinity if no limit is known.

    Beyond this, the system kills a process where it might have refused an allocation.
    """
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf, and does refuse
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group in _groups(root, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(group / name)
    return min(limit for limit in limits if limit > 0)


def cores(root: Path = Path("/")) -> int:
    """Return the number of cores that this process may use, by its affinity and its quota."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    count = len(allowed) if allowed else (os.cpu_count() or 1)
    return math.ceil(min(count, _cpu_quota(root)))


@cache
def _cpu_quota(root: Path) -> float:
    """Return the cores' worth of time that the control groups allow, or infinity."""
    quotas = [math.inf]
    for group in _groups(root, "cpu"):
        version_2 = _numbers(group / "cpu.max")
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for numbers in (version_2, version_1):
            if len(numbers) == 2 and min(numbers) > 0:
                time_allowed, period = numbers
                quotas.append(time_allowed / period)
    return min(quotas)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of the process's control group and of all groups above it.

    Slurm and systemd set their limits on the groups above.
    """
    top = root / "sys/fs/cgroup"
    # A line is "number:controllers:path", with no controllers in version 2. These two stand for
    # the top groups of both versions, which are read even if the process's own are not known.
    lines = ["0::/", f"0:{controller}:/"]
    with suppress(OSError, UnicodeError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            innermost = Path(path.lstrip("/"))
            for group in (innermost, *innermost.parents):
                yield top / controllers / group


def _numbers(file: Path) -> list[int]:
    """Return the integers in a file, or an empty list if it is absent or says "max"."""
    try:
        return [int(word) for word in file.read_text().split()]
    except (ValueError, OSError):
        return []
