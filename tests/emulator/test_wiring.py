"""Which radio a station gets, what is refused, and the packets."""

import pytest
from gnuradio import hrf
from gnuradio.hrf.cli import emulate
from gnuradio.hrf.emulator import wiring
from gnuradio.hrf.emulator.packets import Control, Packet
from gnuradio.hrf.radio import driver
from hypothesis import given
from hypothesis import strategies as st

from support.files import write_station
from support.virtual_radio import shipped_station


@pytest.mark.parametrize(
    ("device", "usrp", "message"),
    [
        ("x310-ubx", {"args": "addr=192.168.40.2"}, "usrp.args: .*loopback alone"),
        ("x310-ubx", {"args": "addr=localhost"}, "loopback alone"),
        ("x310-ubx", {"args": "addr0=127.0.0.1,addr1=0.0.0.0"}, "loopback alone"),
        ("x310-ubx", {"args": "addr0=127.0.0.1,addr1=127.0.0.1"}, "loopback alone"),
        ("x310-ubx", {"args": "type=x300"}, "loopback alone"),
        ("x310-ubx", {"subdev": "A:A A:B"}, "usrp.subdev: .*has A:0 B:0, and no A:A"),
        ("x310-twinrx", {"channels": [0, 1, 2, 4]}, "usrp.channels: .*has 4 channels"),
    ],
)
def test_a_station_that_it_cannot_serve_is_refused_before_it_listens(
    tmp_path, device, usrp, message
):
    station = write_station(tmp_path, shipped_station(device, **usrp))
    with pytest.raises(hrf.HrfError, match=message):
        emulate.emulate.main(["--station", str(station)], standalone_mode=False)


def test_the_antennas_follow_the_subdevices_and_the_channels():
    data = shipped_station(
        "x310-twinrx",
        args="addr1=127.0.0.3,addr0=127.0.0.9",
        subdev="B:1 A:0",
        channels=[3, 2, 1, 0],
    )
    station = hrf.load_station(data)
    assert wiring.loopback_addresses(station) == ["127.0.0.9", "127.0.0.3"]
    bench = wiring.Testbench(station, wiring.board_of(station), None, print, False)
    places = [(1, 0, 0), (1, 1, 1), (0, 0, 0), (0, 1, 1), (0, 0, 1)]
    assert [bench.port(place, False).element for place in places] == [0, 1, 2, 3, None]


@pytest.mark.parametrize(("version", "warnings"), [("4.9.0.1-3", 0), ("4.10.0.0", 1), ("5.0", 1)])
def test_a_uhd_that_is_too_new_is_named(monkeypatch, recwarn, version, warnings):
    monkeypatch.setattr(driver.load_uhd(), "get_version_string", lambda: version)
    emulate._check_host("127.0.0.1")
    assert (
        sum(f"UHD {version} is too new" in str(warning.message) for warning in recwarn) == warnings
    )


def whole(bits):
    return st.integers(0, 2**bits - 1)


@given(
    st.builds(
        Control,
        *map(whole, (10, 10, 16, 4, 20, 32)),
        st.none() | whole(64),
        whole(6),
        st.booleans(),
    )
)
def test_a_control_packet_reads_back(request):
    assert Control.parse(Packet.parse(request.packet(7).datagram())) == request
