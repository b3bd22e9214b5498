"""No column of a table of devices that could matter is ignored in silence."""

import pytest

import netrel as nr


@pytest.fixture
def read_devices(write):
    """Read a network of one link L1, with the table of devices in a text."""
    links = write("id,from,to,p\nL1,s,a,0.9\n")
    return lambda text: nr.read(links, device_file=write(text, "devices.csv"))


def test_kinds_under_another_header_are_not_taken_for_valves(read_devices):
    with pytest.raises(nr.InputError, match="'equipment' seems to hold the kinds"):
        read_devices("link,node,equipment\nL1,s,breaker\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link,node,tie\nL1,s,yes\n", "'tie' is not read"),
        ("link,node,failure_rate\nL1,s,0.1\n", "no faults of its own"),
        ("link,node,standby\nL1,s,yes\nL1,s,no\n", "line 2 has one there too"),
    ],
)
def test_unread_columns_and_conflicting_rows_get_a_warning(read_devices, text, message):
    with pytest.warns(nr.NetrelWarning, match=message):
        read_devices(text)
