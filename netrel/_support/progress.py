"""Progress bars. They show only at a terminal, and only once the work has taken a second."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from netrel._core.base.guard import PROGRESS


def counting_bar(total: int | None, unit: str) -> Any:
    """Return a tqdm bar that counts up to `total`, or a plain counter if that is None."""
    from tqdm import tqdm

    return tqdm(total=total, unit=f" {unit}", unit_scale=True, delay=1, leave=False, disable=None)


@contextmanager
def engine_bar() -> Iterator[None]:
    """Show a bar that follows the frontier engine, through as many runs as a method takes."""
    from tqdm import tqdm

    form = "{desc}{percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, bar_format=form, delay=1, leave=False, disable=None, miniters=0) as bar:
        runs = 1

        def listener(share: float) -> None:
            nonlocal runs
            if share < bar.n:  # the share that is done falls only when a new run starts
                runs += 1
            bar.set_description(f"run {runs}", refresh=False)
            bar.update(share - bar.n)

        token = PROGRESS.set(listener)
        try:
            yield
        finally:
            PROGRESS.reset(token)
