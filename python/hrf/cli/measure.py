# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands that measure a station from a recording."""

from pathlib import Path
from typing import Any

import click

from ..errors import HrfError
from ..files import check_writable
from . import shared

output_option = click.option(
    "--output", type=shared.FILE, required=True, help="The JSON file to write."
)


@click.command()
@shared.inputs_argument
@shared.station_option
@click.option("--splitter", is_flag=True, help="Every channel was fed the same signal.")
@click.option(
    "--angle",
    "angle_deg",
    type=float,
    metavar="DEG",
    help="One source was at this angle, in the far field.",
)
@click.option(
    "--range",
    "range_m",
    type=float,
    metavar="M",
    help="The source was the downlink's echo from this range: measure the radio's own delay too, "
    "and after `hrf record --transmit` its transmit phases.",
)
@output_option
@shared.raw_options
@shared.force_option
def calibrate(
    inputs: tuple[Path, ...],
    station: Path,
    splitter: bool,
    angle_deg: float | None,
    range_m: float | None,
    output: Path,
    force: bool,
    **reading: Any,
) -> None:
    """Measure each channel's gain, phase and delay.

    INPUT holds one source: a tone off the carrier or, to measure delays too, any wideband signal.
    """
    from ..measuring.channel_fit import late_channels
    from ..offline.measurements import calibrate as measure

    if splitter == (angle_deg is not None):
        raise HrfError("give either --splitter or --angle DEG")
    check_writable(output, force)
    found = measure(station, inputs, angle_deg=angle_deg, range_m=range_m, **reading)
    found.save(output, overwrite=force)
    click.echo(f"{'channel':>7} {'gain_db':>8} {'phase_deg':>10} {'delay_ns':>9}")
    for index, own in enumerate(found.channels):
        click.echo(
            f"{index:>7} {own.gain_db:>8.2f} {own.phase_deg:>10.2f} {own.delay_s * 1e9:>9.2f}"
        )
    if late := late_channels([own.delay_s for own in found.channels], found.sample_rate_hz):
        click.echo(f"Note: {late}. The calibration holds only while that stays so.", err=True)
    if found.round_trip_s is not None:
        click.echo(f"round trip: {found.round_trip_s * 1e9:.2f} ns")
    if found.transmit_phases_deg:
        click.echo(
            "transmit phases: " + " ".join(f"{own:.1f}" for own in found.transmit_phases_deg)
        )
    click.echo(
        f"Wrote {output}: SNR {found.quality.snr_db:.0f} dB, coherence "
        f"{found.quality.coherence:.3f}",
        err=True,
    )


@click.command()
@shared.inputs_argument
@shared.station_option
@output_option
@click.option("--calibration", type=shared.FILE, help="The one that the estimates will use.")
@shared.raw_options
@shared.force_option
def background(
    inputs: tuple[Path, ...],
    station: Path,
    output: Path,
    calibration: Path | None,
    force: bool,
    **reading: Any,
) -> None:
    """Learn leakage and static clutter from an empty scene.

    Record with the downlink on and no targets, then give the file to `hrf estimate --background`.
    """
    from ..offline.measurements import learn_background
    from ..station.station_file import load_station

    check_writable(output, force)
    setup = load_station(station, calibration=calibration or True, background=False)
    learned = learn_background(setup, inputs, **reading)
    learned.save(output, overwrite=force)
    click.echo(f"Wrote {output}, from {learned.frames} frames", err=True)
