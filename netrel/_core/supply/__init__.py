"""Every node's supply at once: by sampling, one fault at a time, and through a restoration.

A *root* feeds all sources, and a vertex has supply if the root reaches it. A *fault* is a set of
vertices that go out together.

It may import `base` and `sampling`.
"""

from netrel._core.supply import _kernels as _kernels  # type: ignore[attr-defined]
