"""The memory and the processors that this process may use, within its control groups."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def memory(root: Path = Path("/")) -> float:
    """Beyond this, the system kills a process where it might have refused an allocation."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf, and does refuse
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group in _groups(root, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(group / name)
    return min(limit for limit in limits if limit > 0)


def cores(root: Path = Path("/")) -> int:
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return math.ceil(min(len(allowed) if allowed else os.cpu_count() or 1, _cpu_quota(root)))


@cache
def _cpu_quota(root: Path) -> float:
    quotas = [math.inf]
    for group in _groups(root, "cpu"):
        older = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for pair in (_numbers(group / "cpu.max"), older):
            if len(pair) == 2 and min(pair) > 0:
                quotas.append(pair[0] / pair[1])
    return min(quotas)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The process's own group and all above it: Slurm and systemd set their limits on those."""
    top, lines = root / "sys/fs/cgroup", ["0::/", f"0:{controller}:/"]
    with suppress(OSError, UnicodeError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (top / controllers / group for group in (own, *own.parents))


def _numbers(file: Path) -> list[int]:
    """None if the file is absent, or says that there is no limit."""
    try:
        return [int(word) for word in file.read_text().split()]
    except (ValueError, OSError):
        return []
