# SPDX-License-Identifier: GPL-3.0-or-later
"""`hrf estimate`."""

import sys
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..errors import HrfError
from . import receiver_options, shared

_SCREENFUL_FRAMES = 24
_SUBSCRIBER_S = 5  # a replay would be over before a subscriber had connected


@click.command()
@shared.inputs_argument
@shared.station_option
@receiver_options.options
@click.option(
    "--summary",
    is_flag=True,
    help="Print the lasting targets, the users and a count of each warning, in place of the table.",
)
@click.option("--display", is_flag=True, help="Play it in a window, with pause and repeat.")
@shared.plot_option
@click.option(
    "--annotations",
    type=shared.FILE,
    metavar="FILE.sigmf-meta",
    help="Write the recording's metadata there, with the results as annotations.",
)
@receiver_options.publish_option
@shared.raw_options
@shared.force_option
def estimate(
    inputs: tuple[Path, ...],
    station: Path,
    form: str,
    summary: bool,
    display: bool,
    plot: Path | None,
    annotations: Path | None,
    publish: str | None,
    force: bool,
    **given: Any,
) -> None:
    """Estimate the angles in each frame of a recording.

    INPUT is SigMF, raw IQ (compressed or not), an IQ matrix in .npy, .mat or HDF5, WAV, KrakenSDR
    frames, file_meta_sink files, or snapshots in .npz or .mat. Several IQ files are the channels,
    in order. Results go to standard output.
    """
    if display:
        receiver_options.require_screen()

    from ..analysis.plots import SPECTRUM_POINTS, Thinned, draw_run
    from ..estimation.options import uses_pilots
    from ..offline.replay import Replay
    from ..recordings.annotations import Annotations
    from ..results.result import result_of
    from ..results.summary import Summary

    plot = plot and shared.check_plot(plot, force)
    setup, options = receiver_options.resolve(station, given)
    ranges = uses_pilots(options["method"])
    points = SPECTRUM_POINTS if plot else receiver_options.display_points(ranges) if display else 0
    open_run = partial(Replay, setup, inputs, spectrum_points=points, health=display, **options)
    run = open_run()
    notes = Annotations(run.paths, annotations, setup, force) if annotations else None
    batches, player, publisher = run.batches, None, None
    if publish:
        from ..blocks.outputs import Publisher

        publisher = Publisher(publish, is_replay=True)
        click.echo(f"Waiting for a subscriber at {publisher.address}", err=True)
        publisher.await_subscriber(_SUBSCRIBER_S)
    if display:
        from ..gui.player import Player

        dwell_frames = run.dwell_frames if options["moving"] else 0
        player = Player(setup, inputs[0].name, run.frames, ranges, dwell_frames)
        batches = player.play(run, finish=bool(plot or notes))
    write, kept, count = receiver_options.result_writer(form), Thinned(), 0
    has_rows = not summary or form != "table"
    # On one terminal, the rows themselves show the progress, and scroll the start out of sight.
    scrolls = has_rows and sys.stdout.isatty()
    totals = Summary(setup) if summary or scrolls else None
    readers = [collector.add for collector in (notes, totals) if collector]

    def sum_up() -> None:
        if totals and (summary or count > _SCREENFUL_FRAMES):
            click.echo("\n" * scrolls + totals.text(), nl=False, err=form != "table")

    try:
        with closing(batches), shared.progress_bar(run.frames, scrolls or display) as progress:
            for found in batches:
                if has_rows:
                    write(found)
                if publisher:
                    for each in found:
                        publisher.send(each.json())
                kept.add(found if plot else ())
                for result in map(result_of, found if readers else ()):
                    for read in readers:
                        read(result)
                count += len(found)
                progress.update(len(found))
    except KeyboardInterrupt:
        sum_up()
        raise
    if publisher:
        publisher.close()
    if count == 0 and (player is None or player.window.isVisible() or plot or notes):
        unit = "dwell" if options["moving"] else "frame"
        raise HrfError(f"{inputs[0]}: it holds no whole {unit} between its gaps and its ends")
    sum_up()
    if notes:
        notes.save()

    def draw(figure: Any) -> None:
        results = kept.results()
        draw_run(figure, inputs[0].name, setup, results, results[-1].spectrum_db)

    if plot and plot != shared.SCREEN:
        shared.make_plot(plot, force, draw)
    if player:
        with suppress(KeyboardInterrupt):  # the work is done, so this is no abort
            player.stay(open_run)
    if plot == shared.SCREEN:
        shared.make_plot(shared.SCREEN, force, draw)
