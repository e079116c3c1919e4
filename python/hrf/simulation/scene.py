# SPDX-License-Identifier: GPL-3.0-or-later
"""What the simulator simulates. A scene file has the same names; see docs/simulator.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..station.site import SiteStation


@dataclass(frozen=True)
class Target:
    """Where it is at time 0. It then moves in a straight line."""

    angle_deg: float
    range_m: float = 50.0
    rcs_m2: float = 1.0
    range_rate_mps: float = 0.0
    cross_rate_mps: float = 0.0
    """Across the line of sight, towards higher angles."""
    seen_by: Sequence[str] | None = None
    """Band names; None for all."""
    snr_db: float | None = None
    """In place of the scene's level, for this target."""
    elevation_deg: float = 0.0


@dataclass(frozen=True)
class User:
    """An uplink with no user is silent."""

    band: str
    angle_deg: float
    range_m: float = 100.0
    power_dbm: float = 23.0
    frequency_offset_hz: float = 0.0
    elevation_deg: float = 0.0
    delay_samples: float = 0.0
    """Its timing offset: how late its frames start. This and the next affect IQ only."""
    clock_error_ppm: float = 0.0
    """Its sampling-clock offset; positive makes its samples longer."""


@dataclass(frozen=True)
class Interferer:
    """A noise-like source in one band."""

    band: str
    angle_deg: float
    snr_db: float
    elevation_deg: float = 0.0


@dataclass(frozen=True)
class Wall:
    """It mirrors each leg of a path once, and scatters from random points."""

    start_m: Sequence[float]
    end_m: Sequence[float]
    reflection_db: float = -8.0
    diffuse_db: float = 10.0
    """All its points together, over a target of 1 m2 or of the scene's `snr_db`."""
    loss_db: float = 0.0
    """Of each leg that passes through it; with 0 it casts no shadow."""


@dataclass(frozen=True)
class Body:
    """It is there from its first waypoint's time to its last's."""

    kind: str
    """walker, car or point."""
    waypoints: Sequence[Sequence[float]]
    """(time_s, x, y). Two at one place make a stop."""
    rcs_m2: float | None = None
    """Of all its parts; None for its kind's."""
    name: str | None = None


@dataclass(frozen=True)
class Tree:
    """Clutter that sways in place."""

    position_m: Sequence[float]
    radius_m: float = 1.5
    sway_mps: float = 0.3
    """The rms speed of its branches."""
    rcs_m2: float = 0.5
    turn_deg: float = 0.0
    """Turns its pattern of branches clockwise."""


@dataclass(frozen=True)
class Link:
    """The link budget, which sets the levels when the scene has no `snr_db`."""

    station_power_dbm: float = 40.0
    station_gain_dbi: float = 8.0
    """Of one element."""
    user_gain_dbi: float = 0.0
    noise_figure_db: float = 7.0
    adc_bits: int | None = None
    adc_backoff_db: float = 12.0
    """How far the gain control keeps the rms of I and of Q below full scale."""


@dataclass(frozen=True)
class Impairments:
    """Levels are relative to the nominal noise on one subcarrier."""

    phase_error_deg: float = 0.0
    """Rms over the channels; drawn once from the seed."""
    gain_error_db: float = 0.0
    channel_phase_deg: Sequence[float] = ()
    """Each channel's own, beside the random error; likewise the next three."""
    channel_gain_db: Sequence[float] = ()
    channel_delay_samples: Sequence[float] = ()
    channel_noise_db: Sequence[float] = ()
    band_noise_db: Mapping[str, float] = field(default_factory=dict)
    leakage_db: float | None = None
    """The downlink, straight from the transmitter into the array."""
    dead_channels: Sequence[int] = ()
    # The rest shape IQ only.
    dc_spur_db: float | None = None
    clipped_channels: Sequence[int] = ()
    """Cut at 1.5 times their rms."""
    delay_samples: float = 0.0
    frequency_offset_hz: float = 0.0
    clock_error_ppm: float = 0.0
    burst_frames: int = 1
    silence_samples: int = 0
    """After each burst."""
    gaps: Sequence[tuple[int, int]] = ()
    """(sample, lost): that many are lost just before that sample of the recording."""
    iq_image_db: float | None = None
    """IQ imbalance: the image's level against the signal. Each channel's has a random phase."""
    # These shape snapshots too.
    coupling_db: float | None = None
    """Mutual coupling between the two nearest elements. It varies as exp(-j k d) / d with distance
    d.
    """
    noise_mixing: float = 0.0
    """m: the noise passes through I + m G / sqrt(elements), for a complex Gaussian G."""
    angular_spread_deg: float = 0.0
    """Rms, of every path."""
    near_field: bool = False
    """Wavefronts are spheres around each target and user, not planes."""
    gain_step_db: float = 0.0
    """The receiver's gain changes by this at `gain_step_s`."""
    gain_step_s: float = 0.0
    gain_step_channels: Sequence[int] = ()
    """Empty for all."""
    spur_dbc: float | None = None
    """Each of the two sidebands, `spur_hz` away, of a tone in the oscillator's phase."""
    spur_hz: float = 1e3
    hum_dbc: float | None = None
    """Each of the two sidebands, `hum_hz` away, of a ripple in the gain."""
    hum_hz: float = 50.0
    transmitter_offset_hz: float = 0.0
    """Of all that is sent, from the receiver's carrier."""
    packet_phase_deg: float = 0.0
    """Each symbol of each band is turned by up to this, either way; likewise the next."""
    packet_timing_samples: float = 0.0
    lost_packet_share: float = 0.0
    """Each symbol's chance to be lost. The snapshots are then timed packets, and there is no IQ."""


@dataclass(frozen=True)
class Scene:
    targets: Sequence[Target] = ()
    users: Sequence[User] = ()
    sources: str = "physical"
    """physical: delayed, Doppler-shifted copies of each band's QPSK. independent: a Gaussian
    waveform for each path. coherent: as independent, but an uplink's paths share one."""
    snr_db: float | None = None
    """Of each echo, before the beam's gain; None leaves the levels to the path-loss equations."""
    direct_path_db: float = 20.0
    """Over `snr_db`."""
    beam_deg: float | None = None
    beam_weights: Sequence[complex] | None = None
    """The downlink radiates |a^T w|^2, with w scaled to unit power. Omnidirectional by default."""
    time_lapse: float = 1.0
    """The targets move this many times faster from frame to frame; their Doppler stays."""
    period_s: float | None = None
    """They start again after moving for this long."""
    clutter: Sequence[Target] = ()
    """Scatterers that are no part of the truth."""
    interferers: Sequence[Interferer] = ()
    link: Link = Link()
    impairments: Impairments = field(default_factory=Impairments)
    source: str = field(default="scene", compare=False)
    walls: Sequence[Wall] = ()
    bodies: Sequence[Body] = ()
    trees: Sequence[Tree] = ()
    stations: Sequence[SiteStation] = ()
    """With any, places are on their site's map, and not in one station's axes."""
