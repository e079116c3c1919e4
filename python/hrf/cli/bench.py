# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the sample rate that this machine sustains."""

from pathlib import Path
from typing import Any

import click

from . import receiver_options, shared


@click.command()
@shared.station_option
@receiver_options.flag("method")
@receiver_options.flag("targets")
@click.option("--scene", type=shared.FILE, help="To simulate. [default: a target, and all users]")
@click.option(
    "--duration",
    type=click.FloatRange(0.1, 3600),
    metavar="SECONDS",
    default=3,
    show_default=True,
)
def bench(station: Path, scene: Path | None, duration: float, **options: Any) -> None:
    """Measure the sample rate that this machine sustains.

    It loops a simulated scene through the receiver, from memory. No radio is used.
    """
    from ..analysis.throughput import sustained_frames_per_s
    from ..station.station_file import load_station

    setup = load_station(station)
    ofdm, rate_hz = setup.require_grid()
    frames_per_s = sustained_frames_per_s(setup, scene, duration, **options)
    reached_hz = frames_per_s * ofdm.frame_samples
    click.echo(
        f"{reached_hz / 1e6:.1f} MS/s on each of {setup.channels} channels, {frames_per_s:.0f} "
        f"frames/s: {reached_hz / rate_hz:.2f} times the station's {rate_hz / 1e6:g} MS/s"
    )
    if reached_hz < 1.5 * rate_hz:
        click.echo(
            "A radio's driver needs time too, so expect skipped frames or overflows. Lower the "
            "rate, or raise symbols_per_frame.",
            err=True,
        )
