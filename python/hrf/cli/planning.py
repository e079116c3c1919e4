# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands that design and plan."""

from pathlib import Path

import click

from ..files import check_writable, example_path, replacing
from . import shared


@click.command()
@click.argument("spec", type=shared.FILE)
@click.option("--output", type=shared.FILE, required=True, help="The .npz file to write.")
@shared.plot_option
@shared.force_option
def beam(spec: Path, output: Path, plot: Path | None, force: bool) -> None:
    """Design a transmit beam.

    `hrf init --beam` writes a SPEC to start from. The output holds `weights` (element, stream)
    and `covariance`.
    """
    import numpy as np

    from ..analysis.design_plots import draw_beams
    from ..beams.spec_file import design_from_file

    check_writable(output, force)
    plot = plot and shared.check_plot(plot, force)
    found = design_from_file(spec)
    with replacing(output, force) as partial, partial.open("wb") as file:
        np.savez(file, version=1, covariance=found.covariance, weights=found.weights)
    _, _, (low_db, high_db), sidelobe_db = found.measure()
    click.echo(
        f"Sectors {low_db:+.2f} to {high_db:+.2f} dB, sidelobes {sidelobe_db:.1f} dB, "
        f"streams {found.weights.shape[1]}"
    )
    if plot:
        shared.make_plot(plot, force, lambda figure: draw_beams(figure, found))


@click.command()
@click.argument("scene", type=shared.FILE)
@shared.example_station_option
@shared.plot_option
@shared.force_option
def bound(scene: Path, station: Path | None, plot: Path | None, force: bool) -> None:
    """Show each path's SNR, and how much fusion would gain.

    Leave snr_db out of the SCENE file, and its [link] section sets the levels.
    """
    from ..analysis.design_plots import draw_plan
    from ..analysis.planning import plan

    plot = plot and shared.check_plot(plot, force)
    found = plan(station or example_path("station.toml"), scene)
    levels = {(path.band, path.source): f"{path.snr_db:.1f}" for path in found.paths}
    sources = sorted({source for _, source in levels})
    click.echo(f"{'SNR, dB':<14}" + "".join(f"{source:>12}" for source in sources))
    for band in found.station.bands:
        click.echo(
            f"{band.name:<14}"
            + "".join(f"{levels.get((band.name, source), '-'):>12}" for source in sources)
        )
    click.echo(f"\n{'CRB, degrees':<14}" + "".join(f"{use:>12}" for use in found.std_deg))
    for index, angle_deg in enumerate(found.targets_deg):
        click.echo(
            f"{f'at {angle_deg:.1f}':<14}"
            + "".join(f"{std_deg[index]:>12.3g}" for std_deg in found.std_deg.values())
        )
        if ups := found.elevation_std_deg.values():
            click.echo(
                f"{'  elevation':<14}" + "".join(f"{std_deg[index]:>12.3g}" for std_deg in ups)
            )
    if found.scene.link.adc_bits:
        click.echo(
            f"\nQuantisation noise is {found.quantisation_db():.1f} dB against the "
            "thermal noise; the bounds include it."
        )
        if abs(change_db := found.direct_change_db(found.weakest_echo_db)) < 1e3:
            click.echo(
                f"It reaches the weakest echo when the direct paths change by {change_db:+.1f} dB."
            )
    if plot:
        shared.make_plot(plot, force, lambda figure: draw_plan(figure, found))
