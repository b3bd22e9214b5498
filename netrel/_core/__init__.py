"""The compiled kernels: typed arrays in, typed arrays out, and no GIL while they work.

They know no labels, NetworkX or files, and import only each other, `errors` and `embed`. Each
folder says which of the others it may use. A `.pxd` file is its module's interface. The
build joins each folder's modules into one, `_kernels`, which answers to all their names.
"""

try:
    from netrel._core.base import guard as guard
except ImportError as error:
    raise ImportError(
        "netrel's compiled core is not built for this Python. In the checkout, run "
        "'python -m pip install -e .' (or './run netrel --help', which makes its own environment)."
    ) from error
