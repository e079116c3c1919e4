# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands that measure a station from a recording."""

import warnings
from pathlib import Path
from typing import Any

import click

from ..errors import HrfError
from ..files import check_writable
from . import shared

_KEPT = {
    "response": "a response for each angle",
    "channels": "only a gain, a phase and a delay for each channel, which predict as well",
    "none": "no correction, since none predicts better; look for multipath",
}


def _guide(station: Path, steps_deg: tuple[float, float, float], output: Path) -> Path:
    """Returns the table of the sweep that it has recorded."""
    import numpy as np

    from ..radio.guided_sweep import record_sweep
    from ..station.response import check_angles
    from ..station.station_file import load_station

    first_deg, last_deg, step_deg = steps_deg
    if not step_deg >= 1 or not first_deg < last_deg:
        raise HrfError("--guided: the angles must ascend, in steps of 1 degree or more")
    angles_deg: Any = np.arange(first_deg, last_deg + 1e-6, step_deg)
    check_angles(angles_deg, "--guided")

    def wait_for(angle_deg: float) -> bool:
        ask = f"Turn the array until the source is at {angle_deg:g}°, then press Enter (s skips)"
        return click.prompt(ask, "", show_default=False, err=True).strip().lower() != "s"

    folder = output.with_name(f"{output.stem}-sweep")
    click.echo(
        "Turning the array anticlockwise, seen from above, raises the source's angle. "
        f"The recordings go to {folder}.",
        err=True,
    )
    return record_sweep(
        load_station(station, calibration=False, background=False), angles_deg, folder, wait_for
    )


def _describe(found: Any) -> None:
    from ..measuring.channel_fit import late_channels

    click.echo(f"{'channel':>7} {'gain_db':>8} {'phase_deg':>10} {'delay_ns':>9}")
    for index, channel in enumerate(found.channels):
        click.echo(
            f"{index:>7} {channel.gain_db:>8.2f} {channel.phase_deg:>10.2f} "
            f"{channel.delay_s * 1e9:>9.2f}"
        )
    if late := late_channels([channel.delay_s for channel in found.channels], found.sample_rate_hz):
        click.echo(f"Note: {late}. The calibration holds only while that stays so.", err=True)
    if found.round_trip_s is not None:
        click.echo(f"round trip: {found.round_trip_s * 1e9:.2f} ns")
    if found.transmit_phases_deg:
        click.echo(
            "transmit phases: "
            + " ".join(f"{phase_deg:.1f}" for phase_deg in found.transmit_phases_deg)
        )
    if score := found.sweep:
        click.echo(
            f"Kept {_KEPT[score.kind]}.\nMedian error to expect from {min(score.angles_deg):g}° to "
            f"{max(score.angles_deg):g}°: {score.before_deg:.2f}° before, "
            f"{score.after_deg:.2f}° after."
        )


def _plot_response(path: Path, plot: Path, force: bool) -> None:
    from ..analysis.response_plot import describe, draw_loaded_responses
    from ..station.station_file import load_station

    plot = shared.check_plot(plot, force)
    station = load_station(path, background=False)
    if not station.responses_in_use:
        raise HrfError(f"{path}: array.response: missing, so the array is the ideal one")
    for response in station.responses_in_use:
        click.echo(describe(response))
    shared.make_plot(plot, force, lambda figure: draw_loaded_responses(figure, station))


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, type=shared.FILE)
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
@click.option(
    "--sweep",
    type=shared.FILE,
    metavar="ANGLES.csv",
    help="One source was at many angles: learn the array's response. The table has a column "
    "angle_deg, and one of frame, time_s or file.",
)
@click.option(
    "--guided",
    type=(click.FloatRange(-360, 360),) * 3,
    metavar="FIRST LAST STEP",
    help="Record such a sweep from the USRP now, as you turn the array. It takes no INPUT.",
)
@click.option(
    "--carrier", "carrier_hz", type=float, metavar="HZ", help="Only this one. [default: all]"
)
@click.option("--output", type=shared.FILE, help="The JSON file to write.")
@shared.plot_option
@click.option(
    "--plot-response",
    type=shared.FILE,
    metavar="[FILE]",
    is_flag=False,
    flag_value=shared.SCREEN,
    help="Measure nothing: draw the response that the station loads beside the ideal one.",
)
@shared.raw_options
@shared.force_option
def calibrate(
    inputs: tuple[Path, ...],
    station: Path,
    splitter: bool,
    angle_deg: float | None,
    range_m: float | None,
    sweep: Path | None,
    guided: tuple[float, float, float] | None,
    plot: Path | None,
    plot_response: Path | None,
    output: Path | None,
    force: bool,
    **reading: Any,
) -> None:
    """Measure each channel's gain, phase and delay, or the array's whole response.

    INPUT holds one source: a tone off the carrier or, to measure delays too, any wideband signal.
    """
    from ..analysis.response_plot import draw_response
    from ..offline.measurements import calibrate as measure
    from ..station.station_file import load_station

    ways = splitter + (angle_deg is not None) + bool(sweep) + bool(guided)
    if plot_response:
        if ways or inputs or output or plot or {range_m, *reading.values()} != {None}:
            raise HrfError("--plot-response measures nothing, and takes only --station and --force")
        _plot_response(station, plot_response, force)
        return
    if output is None:
        raise click.UsageError("Missing option '--output'.")
    if ways != 1:
        raise HrfError("give either --splitter or --angle DEG, or else --sweep or --guided")
    if guided and (inputs or range_m is not None):
        raise HrfError("--guided records its own input, and takes no --range")
    if plot and not (sweep or guided):
        raise HrfError("--plot draws a response, so it needs --sweep or --guided")
    check_writable(output, force)
    if sweep or guided:
        plot = shared.check_plot(plot or shared.unused_name(output.with_suffix(".png")), force)
    sweep = _guide(station, guided, output) if guided else sweep
    found = measure(station, inputs, angle_deg=angle_deg, range_m=range_m, sweep=sweep, **reading)
    found.save(output, overwrite=force)
    for part in found.parts:
        if found.further:
            click.echo(f"At {part.carrier_hz:.10g} Hz:")
        _describe(part)
    click.echo(
        f"Wrote {output}: SNR {found.quality.snr_db:.0f} dB, coherence "
        f"{found.quality.coherence:.3f}",
        err=True,
    )
    if plot:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it has been loaded once already
            calibrated = load_station(station, calibration=found, background=False)
        shared.make_plot(plot, force, lambda figure: draw_response(figure, calibrated))


@click.command()
@shared.inputs_argument
@shared.station_option
@click.option("--output", type=shared.FILE, required=True, help="The JSON file to write.")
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
