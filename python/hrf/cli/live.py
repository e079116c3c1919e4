# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands that use a radio."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from ..errors import HrfError
from ..estimation.options import uses_pilots
from ..files import check_writable
from . import receiver_options, shared
from .ending import Ending, end_at_once_on_interrupt

_TABLE_INTERVAL_S = 0.25

duration_option = click.option(
    "--duration",
    type=click.FloatRange(0, 1e7),
    metavar="SECONDS",
    default=0,
    help="Of signal. [default: until Ctrl-C]",
)


def _open_testbed(station: Any, name: Path | None, overwrite: bool, transmit: bool) -> Any:
    """Whatever can be refused is refused here, before a file is touched."""
    from ..radio.live import Testbed
    from ..recordings.sigmf_writer import sigmf_paths

    for path in sigmf_paths(name) if name else ():
        check_writable(path, overwrite)
    end_at_once_on_interrupt()
    testbed = Testbed(station)
    if transmit:
        testbed.open_transmitter()
    return testbed


@contextmanager
def _recording(testbed: Any, name: Path | None, **settings: Any) -> Iterator[None]:
    from ..blocks.outputs import recorder
    from ..recordings.sigmf_writer import sigmf_paths

    if name:
        testbed.record(
            recorder(testbed.station, name, device=testbed.source.device_name, **settings)
        )
    try:
        yield
    finally:
        if name and (samples := testbed.recorder.samples_written()):
            gaps = testbed.recorder.gaps()
            click.echo(
                f"Recorded {samples} samples a channel, with {gaps} gaps, as {name}", err=True
            )
        elif name:
            for path in sigmf_paths(name):
                path.unlink(missing_ok=True)
            click.echo(f"No samples were recorded, so there is no {name}", err=True)


def _run(testbed: Any, ending: Ending, duration_s: float, poll: Callable[[], bool]) -> None:
    click.echo(f"Receiving from {testbed.source.device_name}. Ctrl-C stops.", err=True)
    samples = round(duration_s * testbed.station.sample_rate_hz)
    testbed.run(samples, lambda: poll() and not ending.is_asked, ending.hurry)
    testbed.close()


def _calibration_path(name: Path) -> Path:
    from ..recordings.sigmf_writer import sigmf_paths

    return sigmf_paths(name)[0].with_suffix(".calibration.json")


class _Reporter:
    """Prints and publishes results, and counts what went wrong."""

    def __init__(self, form: str, address: str | None) -> None:
        from ..blocks.outputs import Publisher

        self._write = receiver_options.result_writer(form)
        self._thinned = form == "table"
        self._publisher = Publisher(address) if address else None
        self._due_s = 0.0
        self._counts: Counter[str] = Counter()

    def report(self, found: list[Any]) -> None:
        from ..results.result import result_of

        self._counts["results"] += len(found)
        for estimate in found:
            if self._publisher:
                self._publisher.send(estimate.json())
            if estimate.has_warnings():
                result = result_of(estimate)
                self._counts["overflows"] += result.lost_samples is not None
                self._counts["samples lost"] += result.lost_samples or 0
                self._counts["retunes"] += any("was retuned" in text for text in result.warnings)
                self._counts["frames skipped"] += result.skipped_frames
        if not self._thinned:
            self._write(found)
        elif found and time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + _TABLE_INTERVAL_S
            self._write(found[-1:])

    def summary(self, dropped: int, downlink: Any) -> str:
        self._counts["underflows"] = downlink.underflows() if downlink else 0
        self._counts["results dropped by a slow reader"] = dropped
        always = ("results", "overflows", "retunes", "frames skipped")
        return ", ".join(
            f"{self._counts[name]} {name}" for name in dict.fromkeys([*always, *+self._counts])
        )


@click.command()
@shared.station_option
@receiver_options.options
@duration_option
@click.option("--display", is_flag=True, help="Show the results in a window.")
@click.option(
    "--record", "name", type=shared.FILE, metavar="NAME", help="Also record the samples, as SigMF."
)
@receiver_options.publish_option
@click.option("--transmit", is_flag=True, help="Also transmit the downlink. Check that you may.")
@click.option(
    "--beam",
    "beam_deg",
    type=click.FloatRange(-360, 360),
    metavar="DEG",
    help="Steer that downlink. It needs calibrated transmit phases.",
)
@click.option(
    "--reflector",
    type=(click.FloatRange(-360, 360), click.FloatRange(0, 1e5)),
    metavar="DEG M",
    help="First calibrate both sides on the echo of one strong reflector at this angle and range.",
)
@shared.force_option
def live(
    station: Path,
    form: str,
    duration: float,
    display: bool,
    name: Path | None,
    publish: str | None,
    transmit: bool,
    beam_deg: float | None,
    reflector: tuple[float, float] | None,
    force: bool,
    **given: Any,
) -> None:
    """Estimate angles from a USRP as the samples arrive.

    The table shows four results a second; jsonl and csv hold them all.
    """
    from ..blocks.flowgraphs import ANGLE_SLOTS, POLL_S
    from ..blocks.receiving import receiver

    if beam_deg is not None and not transmit:
        raise HrfError("--beam steers the downlink, so it needs --transmit")
    if reflector and not transmit:
        raise HrfError("--reflector listens to the downlink's echo, so it needs --transmit")
    if display:
        receiver_options.require_screen()
    setup, options = receiver_options.resolve(station, given)
    # This refuses bad options before the radio or any file is touched.
    receiver(setup, **options).disconnect_all()
    reporter = _Reporter(form, publish)
    if reflector and name:
        check_writable(_calibration_path(name), force)
    testbed = _open_testbed(setup, name, force, transmit)
    if reflector:
        testbed.calibrate_on_reflector(*reflector)
    if reflector and name:
        testbed.station.calibration.save(path := _calibration_path(name), overwrite=force)
        click.echo(f"Wrote {path}; replay the recording with --calibration and that", err=True)
    window = None
    if display:
        from ..gui.display import open_window

        points = receiver_options.display_points(uses_pilots(options["method"]))
        testbed.receive(spectrum_points=points, health=True, **options)
        window = open_window(testbed.flowgraph, testbed.receiver, setup, ANGLE_SLOTS, points)
    else:
        testbed.receive(**options)
    if transmit:
        testbed.transmit(beam_deg=beam_deg)

    def poll() -> bool:
        found = testbed.take_results(POLL_S / (5 if window else 1))
        reporter.report(found or [])
        return found is not None and (window is None or window())

    with Ending() as ending, _recording(testbed, name, duration_s=duration, overwrite=force):
        try:
            _run(testbed, ending, duration, poll)
        finally:
            reporter.report(testbed.take_results(0) or [])
            click.echo(reporter.summary(testbed.results.dropped(), testbed.downlink), err=True)


@click.command()
@shared.station_option
@click.option(
    "--output",
    type=shared.FILE,
    metavar="NAME",
    required=True,
    help="Writes NAME.sigmf-meta and NAME.sigmf-data.",
)
@duration_option
@click.option(
    "--transmit",
    is_flag=True,
    help="Also transmit the downlink, a stream from each element, for `hrf calibrate --range`.",
)
@shared.written_datatype_option
@shared.force_option
def record(
    station: Path, output: Path, duration: float, transmit: bool, datatype: str, force: bool
) -> None:
    """Record a USRP's channels as SigMF."""
    from ..radio.live import rest
    from ..station.station_file import load_station

    setup = load_station(station, calibration=False, background=False)
    testbed = _open_testbed(setup, output, force, transmit)
    if transmit:
        testbed.sound()
    settings = {"duration_s": duration, "int16": datatype == "ci16", "overwrite": force}
    with Ending() as ending, _recording(testbed, output, **settings):
        _run(testbed, ending, duration, rest)
