"""A Wi-Fi link with a walker beside it, and the logs that chips would write of it."""

import struct

import numpy as np

from support.scenes import LIGHT_SPEED_MPS

CARRIER_HZ = 5.18e9
INTEL_RANGES = [[-28, -2, 2], [-1, 27, 2], [28, 28]]
INTEL_SUBCARRIERS = np.r_[-28:0:2, -1:28:2, 28]
# (degrees, dB over the noise, path in metres, its rate in m/s)
ROOM = [(-25, 30, 6, 0), (35, 19, 21, 0), (5, 15, 37, 0)]
WALKER = (15, 10, 28, -2)


def station(ranges=((-28, 28),), antennas=3, role="uplink", **ofdm):
    return {
        "radio": {"carrier_hz": CARRIER_HZ, "sample_rate_hz": 20e6},
        "array": {"kind": "ula", "elements": antennas, "spacing_wavelengths": 0.5},
        "ofdm": {"fft_size": 64, "cp_length": 16, "symbols_per_frame": 20, **ofdm},
        "band": [{"name": "link", "role": role, "subcarriers": [*map(list, ranges)]}],
    }


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def lossy_times(rng, count):
    slots = np.sort(rng.choice(count * 5 // 4, count, replace=False))
    return (2500 * (slots - slots[0]) + np.r_[0, rng.integers(100, size=count - 1)]) * 1e-6


def channel(times_s, subcarriers, paths=(*ROOM, WALKER), antennas=3):
    """(packet, antenna, subcarrier), without noise."""
    hz, total = CARRIER_HZ + np.asarray(subcarriers) * 312.5e3, 0
    for angle_deg, level_db, length_m, rate_mps in paths:
        lead_m = np.arange(antennas) * LIGHT_SPEED_MPS / CARRIER_HZ / 2
        path_m = (length_m + rate_mps * times_s)[:, None] - lead_m * np.sin(np.radians(angle_deg))
        total += 10 ** (level_db / 20) * np.exp(
            -2j * np.pi * hz * path_m[..., None] / LIGHT_SPEED_MPS
        )
    return total


def packets(rng, times_s, subcarriers=range(-28, 29), paths=(*ROOM, WALKER), antennas=3):
    clean = channel(times_s, subcarriers, paths, antennas)
    return (clean + noise(rng, *clean.shape)).astype(np.complex64)


def intel_records(values, times_s, rng, first_us=0, rate=0x101):
    """Of whole numbers. Each packet has its antennas in another order, after other traffic."""
    records = []
    for packet, time_s in zip(values, times_s, strict=True):
        order = rng.permutation(3)
        parts = np.ascontiguousarray(packet[order].T, "c8").view("f4").astype("i1").view("u1")
        bits = np.pad(np.unpackbits(parts, axis=1, bitorder="little"), ((0, 0), (3, 0)))
        payload = np.packbits(bits, bitorder="little").tobytes()
        count_us, chains = (first_us + round(time_s * 1e6)) % 2**32, order @ [1, 4, 16]
        head = struct.pack("<I4xBB3BbBBHH", count_us, 3, 1, 40, 40, 40, -92, 30, chains, 192, rate)
        records.append(b"\0\x1a\xc1" + bytes(25) + b"\0\xd5\xbb" + head + payload)
    return records


def _words(values, bits):
    parts = np.stack([values.real, values.imag], -1)
    if bits is None:
        return parts.round().astype("<i2").tobytes()
    mantissa, exponent = bits
    powers = np.frexp(abs(parts).max(-1))[1] - mantissa + 1
    fields = (abs(parts) / 2.0 ** powers[:, None]).astype(int) | (parts < 0) << mantissa - 1
    words = (fields[:, 0] << mantissa | fields[:, 1]) << exponent | powers % (1 << exponent)
    return words.astype("<u4").tobytes()


def nexmon_log(values, times_s, version, bits, senders=None):
    """From (packet, core, 64 ascending subcarriers), with the cores in falling order."""
    log = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 1 << 18, 1)
    for index, (packet, time_s) in enumerate(zip(values, times_s, strict=True)):
        sender = bytes([senders[index] if senders else 0] * 6)
        for core in reversed(range(len(packet))):
            head = struct.pack("<I6s4H", 0x11111111, sender, index << 4, core, 0xD024, version)
            frame = b"\xff" * 6 + b"NEXMON" + bytes(30) + head
            frame += _words(np.fft.ifftshift(packet[core]), bits)
            seconds, microseconds = divmod(round(time_s * 1e6), 10**6)
            log += struct.pack("<4I", seconds, microseconds, len(frame), len(frame)) + frame
    return log


def esp32_lines(values, times_s, tool=True, secondary=0):
    """As ESP32-CSI-Tool prints (packet, 1, 64 ascending subcarriers), or else as esp-csi does."""
    lines = []
    for [packet], time_s in zip(values, times_s, strict=True):
        packet = packet if secondary else np.fft.ifftshift(packet)
        numbers = [str(int(part)) for value in packet for part in (value.imag, value.real)]
        count_us = (round(time_s * 1e6) - 50_000) % 2**32
        head = f"02:00:00:00:00:01,-60,11,1,0,0,1,1,0,0,0,0,-95,0,36,{secondary},{count_us},0,99,0"
        lines.append(
            f"CSI_DATA,STA,{head},0,1.5,384,[{' '.join(numbers)} ]\n"
            if tool
            else f'CSI_DATA,7,{head},256,1,"[{",".join(numbers * 2)}]"\n'
        )
    return lines
