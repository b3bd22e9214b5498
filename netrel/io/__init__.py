"""Every file and table that is read or written.

It may import `model` and what lies below it.
"""

from netrel.model.network import FROM_DATA_FRAME

FROM_DATA_FRAME.register("netrel.io.tables.frames:network_parts")
