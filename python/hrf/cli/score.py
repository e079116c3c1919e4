# SPDX-License-Identifier: GPL-3.0-or-later
"""The command that compares results or tracks with a truth."""

import json
import math
from collections.abc import Callable, Mapping
from pathlib import Path

import click

from ..errors import HrfError, suggest, warn
from . import shared

_Point = tuple[float, float]


def _placing(
    stations: Mapping[str, tuple[_Point, float]], names: list[str]
) -> Callable[[_Point], _Point] | str:
    from ..station.site import axes_of

    if not stations:
        return lambda place_m: place_m
    if len(names or stations) != 1:
        return f"these are one station's results; name it with --seen-by: {', '.join(stations)}"
    position_m, heading_deg = stations[next(iter(names or stations))]
    axes = axes_of(heading_deg)
    return lambda place_m: tuple(place_m @ axes + position_m)


@click.command()
@click.argument("reports", metavar="INPUT", type=shared.FILE)
@click.option(
    "--truth",
    type=shared.FILE,
    required=True,
    help="That of `hrf simulate`, or a table with time_s, id, x_m and y_m.",
)
@click.option(
    "--site", type=shared.FILE, help="Places a station's results. [default: as the truth says]"
)
@click.option(
    "--seen-by",
    metavar="NAME",
    multiple=True,
    help="The station that gave the results, or each that gave the tracks. [default: all]",
)
@click.option(
    "--gate-m",
    type=click.FloatRange(1e-6, 1e6),
    metavar="M",
    default=2.0,
    show_default=True,
    help="How far from a body's outline a report may lie.",
)
@click.option("--offset-s", metavar="S", default=0.0, help="Added to the truth's times.")
@click.option(
    "--format", "form", type=click.Choice(["table", "json"], case_sensitive=False), default="table"
)
@shared.plot_option
@shared.force_option
def score(
    reports: Path,
    truth: Path,
    site: Path | None,
    seen_by: tuple[str, ...],
    gate_m: float,
    offset_s: float,
    form: str,
    plot: Path | None,
    force: bool,
) -> None:
    """Compare results or tracks with a truth.

    INPUT is the jsonl of `hrf estimate`, the jsonl or CSV of `hrf track`, or - for jsonl from a
    pipe. --plot draws the CDF of the position error.
    """
    from ..analysis.track_score import TrackScore
    from ..results.reports import read_reports
    from ..results.true_paths import load_truth
    from ..station.site import load_site

    if not math.isfinite(gate_m + offset_s):
        raise HrfError("--gate-m and --offset-s must be finite")
    plot = plot and shared.check_plot(plot, force)
    paths = load_truth(truth, offset_s)
    stations = paths.stations
    if site and paths.is_local:
        raise HrfError(f"{truth}: it is in its station's axes, so it takes no --site")
    if site:
        stations = {s.name: (s.position_m, s.heading_deg) for s in load_site(site).stations}
    for source, known in ((site or truth, stations), (truth, paths.stations or stations)):
        for name in (name for name in seen_by if name not in known):
            hint = suggest(name, known) if known else "give a --site"
            raise HrfError(f"--seen-by: {source} has no station {name!r}; {hint}")
    names = [*dict.fromkeys(seen_by)]
    scored = TrackScore(
        paths, gate_m, names or [name for name in stations if name in paths.stations]
    )
    last_s = math.nan
    for report in read_reports(reports, _placing(stations, names)):
        scored.add(report)
        last_s = report.time_s
    span = "the truth's {:.10g} to {:.10g} s".format(*paths.span_s)
    if not scored.records:
        raise HrfError(
            f"{reports}: no record lies within {span}; the last is at {last_s:.10g} s, "
            "and --offset-s shifts the truth"
        )
    if scored.uncovered:
        warn(f"{reports}: {scored.uncovered} of its records lie outside {span}, and are left out")
    click.echo(json.dumps(scored.figures()) if form == "json" else scored.table().rstrip())
    if plot:
        shared.make_plot(plot, force, scored.draw)
