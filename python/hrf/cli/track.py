# SPDX-License-Identifier: GPL-3.0-or-later
"""`hrf track`."""

import math
from contextlib import suppress
from pathlib import Path
from time import sleep
from typing import Any

import click

from ..errors import HrfError
from . import receiver_options, shared
from .pipes import print_whole_lines

_PATIENCE_S = 1.0


def _by_station(site: Any, inputs: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for given in inputs:
        name, is_named, source = given.partition("=")
        if not (is_named and source):
            raise HrfError(f"{given}: an input is NAME=INPUT, such as {site.stations[0].name}=FILE")
        found.setdefault(site.station(name).name, []).append(source)
    return found


@click.command()
@click.argument("site", type=shared.FILE)
@click.argument("inputs", metavar="NAME=INPUT...", nargs=-1, required=True)
@receiver_options.format_option
@click.option(
    "--lag",
    "lag_s",
    type=click.FloatRange(0, 60),
    metavar="SECONDS",
    default=0.0,
    help="Report this much later, and so find a body from its first echo.",
)
@receiver_options.flag("dwell_s")
@click.option(
    "--idle-s",
    type=click.FloatRange(0, min_open=True),
    metavar="S",
    help="End when no publisher has sent anything for this long. [default: never]",
)
@click.option("--display", is_flag=True, help="Show the plan in a window.")
@shared.plot_option
@click.option("--truth", type=shared.FILE, help="Draw this too; see `hrf score`.")
@shared.force_option
def track(
    site: Path,
    inputs: tuple[str, ...],
    form: str,
    lag_s: float,
    dwell_s: float,
    idle_s: float | None,
    display: bool,
    plot: Path | None,
    truth: Path | None,
    force: bool,
) -> None:
    """Track people and cars on a site's map.

    NAME is a station of the SITE file. Its INPUT is anything that `hrf estimate --moving` reads,
    the jsonl that it wrote, or the address of its publisher, such as tcp://127.0.0.1:5557. Repeat
    a name for each of its files.
    """
    if display:
        receiver_options.require_screen()

    from ..offline.station_feeds import StationFeeds, is_address
    from ..results.site_formats import SITE_FORMATS
    from ..results.true_paths import load_truth
    from ..station.site import load_site
    from ..tracking.site_tracker import SiteTracker

    plot = plot and shared.check_plot(plot, force)
    plan, paths = load_site(site), load_truth(truth) if truth else None
    sources = _by_station(plan, inputs)
    is_live = any(is_address(given[0]) for given in sources.values())
    patience_s = _PATIENCE_S if is_live else math.inf
    tracker = SiteTracker(plan, [*sources], lag_s=lag_s, patience_s=patience_s)
    text_of, history, window, count = SITE_FORMATS[form]().text, None, None, 0
    if plot:
        from ..analysis.site_view import SiteHistory

        history = SiteHistory(plan)

    def report(records: list[Any]) -> None:
        nonlocal count
        count += len(records)
        for record in records:
            print_whole_lines(text_of(record))
            if history:
                history.add(record)
            if window:
                window.play(record, paced=not is_live)

    with StationFeeds(tracker, sources, dwell_s) as feeds:
        if display:
            from ..gui.site_window import SiteWindow

            window = SiteWindow(plan, paths)
        try:
            for records in feeds.records(idle_s or math.inf):
                report(records)
                if window and not window.is_open() and (is_live or not plot):
                    break
        except KeyboardInterrupt:
            if not is_live:  # nothing else ends a live run
                raise
            report(tracker.end())
    if not count and not window:
        raise HrfError("no station gave a result")
    if plot and history:
        from ..analysis.site_plot import plot_site

        shared.make_plot(plot, force, lambda figure: plot_site(figure, history, paths))
    with suppress(KeyboardInterrupt):  # the work is done, so this is no abort
        while window and not is_live and window.is_open():
            sleep(0.02)
