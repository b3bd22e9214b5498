"""How the searches of `improve` and `suggest` use their time and memory, and report on them."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from netrel._core.base.guard import OutOfTime, OverBudget
from netrel._support.budget import AUTO_SECONDS, Budget
from netrel._support.message_parts import Argument, Message
from netrel._support.messages import warn
from netrel._support.progress import counting_bar
from netrel._support.units import MemorySize, Time

# The share of max_memory for the sets that a search remembers. A larger share would let it try
# more sets, and leave less for the analyses that run beside it.
_MEMORY_FOR_SETS = 0.25


def search_budget(max_memory: MemorySize | None, max_time: Time | None) -> Budget:
    """Return the time and memory of one call. A search may take ages, so time has a default."""
    return Budget(max_memory, AUTO_SECONDS if max_time is None else max_time)


def memory_for_sets(budget: Budget) -> float:
    """Return the bytes in which a search may remember the sets that it has tried."""
    return _MEMORY_FOR_SETS * budget.memory


def warn_of_early_end(cause: OutOfTime | OverBudget, sets_tried: int) -> None:
    """Warn that a search was cut short, and name the limit that ended it."""
    limit = Argument("max_time" if isinstance(cause, OutOfTime) else "max_memory")
    warn(Message(limit, f" ended the search after {sets_tried:,} sets; a better one may exist"))


@contextmanager
def counting_sets(*, progress: bool) -> Iterator[Callable[[], object]]:
    """Yield a function to call for each set that is tried. With `progress`, it moves a counter."""
    if not progress:
        yield lambda: None
        return
    with closing(counting_bar(None, "sets")) as bar:
        yield bar.update
