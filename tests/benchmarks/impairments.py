"""Each method against each impairment, at a usual level and where it breaks. Prints Markdown."""

import numpy as np
from gnuradio import hrf

from support import scenes
from support.trials import Frames, simulate_iq, simulate_snapshots, wideband_station

from .accuracy import print_header, print_row

METHODS = {
    "auto": {},
    "fml": {"method": "fml", "targets": 3},
    "fused-music": {"method": "fused-music", "targets": 3},
    "music": {"method": "music", "targets": 3},
}
ACQUIRING = scenes.station_data(ofdm={"start_sample": None})
SPACING_HZ = 240e3


def drawn(**scene):
    return Frames(200, **scene).estimate


def simulated(station, run=simulate_snapshots, **scene):
    return lambda **options: run(station, scenes.scene(**scene), 60, **options)


def from_iq(offset=0.0, **faults):
    offsets_hz = offset * SPACING_HZ * np.array([1, -1, 1, -1])
    return simulated(
        ACQUIRING, simulate_iq, offsets_hz=offsets_hz, direct_path_db=30, faults=faults
    )


def cases():
    spread = np.array([1, -1, 0.7, -0.7, 0, 1, -1, 0.3])
    for snr_db in (0, -8, -16, -19):
        yield f"SNR {snr_db} dB", drawn(snr_db=snr_db)
    for apart in (6, 3):
        yield (
            f"Two targets {apart}° apart",
            drawn(place=lambda _, apart=apart: [10, 10 + apart, 50]),
        )
    yield "Coherent uplinks", drawn(direct_db=30, coherent=True)
    for phase, direct in ((2, 20), (2, 40), (2, 60), (10, 40), (25, 40)):
        yield (
            f"{phase}° phase error, direct {direct} dB up",
            drawn(direct_db=direct, phase_error_deg=phase, gain_error_db=phase / 10),
        )
    for db in (3, 10, 15):
        yield f"Channel noise ±{db} dB, SNR -10 dB", drawn(snr_db=-10, noise_db=db * spread)
    station = hrf.load_station(scenes.station_data())
    yield (
        "One band's noise 25 dB up",
        simulated(station, snr_db=0, faults={"band_noise_db": {"ue2": 25}}),
    )
    for dead in ([3], [1, 3, 6]):
        yield (
            f"Dead channels: {len(dead)}",
            simulated(station, snr_db=0, faults={"dead_channels": dead}),
        )
    for fraction in (0.2, 0.6):
        yield (
            f"{fraction:.0%} bandwidth",
            simulated(wideband_station(fraction), snr_db=0, sources="independent"),
        )
    for offset in (0.06, 0.2):
        yield f"IQ: users off by {offset:.0%} of a subcarrier", from_iq(offset)
    for offset in (0.4, 4.3, 6.3):
        yield (
            f"IQ: all off by {offset} subcarriers",
            from_iq(frequency_offset_hz=offset * SPACING_HZ),
        )
    for ppm in (20, 1000):
        yield f"IQ: clock off by {ppm} ppm", from_iq(clock_error_ppm=ppm)
    yield "IQ: a clipping channel", from_iq(clipped_channels=[2])


def cell(outcome):
    if outcome.right_count < 0.05:
        return "fails"
    return f"{outcome.rms_deg:.2f}" + (
        f" ({outcome.right_count:.0%})" if outcome.right_count < 0.98 else ""
    )


def main():
    print_header("Condition", *METHODS, "auto's coverage")
    for name, estimate in cases():
        outcomes = [estimate(**options) for options in METHODS.values()]
        print_row(
            name,
            *map(cell, outcomes),
            f"{outcomes[0].coverage:.0%}" if outcomes[0].right_count >= 0.05 else "",
        )


if __name__ == "__main__":
    main()
