# SPDX-License-Identifier: GPL-3.0-or-later
"""The deterministic (conditional) Cramer-Rao bound on the angles, with the waveforms unknown.

See Stoica and Nehorai, "MUSIC, maximum likelihood, and Cramer-Rao bound", 1989.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import native
from ..errors import HrfError, naming_arguments, suggest
from ..estimation.kernel_configs import estimator_config, refusals
from ..estimation.options import settled
from ..estimation.snapshots import by_band
from ..station.geometry import Floats, steering
from ..station.station import Band, Station
from ..station.station_file import StationLike, load_station

USES = ("monostatic", "bistatic", "hybrid")


@dataclass(frozen=True)
class Bound:
    """Standard deviations in degrees: infinite with no information, 0 for a known angle."""

    targets_std_deg: Floats
    users_std_deg: Floats
    targets_elevation_std_deg: Floats | None = None
    """None unless the station estimates elevations."""
    users_elevation_std_deg: Floats | None = None


def _independent_powers(
    station: Station, targets: int, snr_db: ArrayLike, direct_path_db: float
) -> list[Floats]:
    echoes = np.broadcast_to(10 ** (np.asarray(snr_db) / 10), targets)
    direct = 10 ** ((np.mean(np.asarray(snr_db)) + direct_path_db) / 10)
    powers = []
    for band in station.bands:
        visible = band.visible_targets
        seen = [visible is None or target in visible for target in range(targets)]
        powers.append(
            np.diag([*(echoes * seen), *(direct * (user is band) for user in station.uplinks)])
        )
    return powers


def _at_centre(
    station: Station, band: Band, angles_deg: list[float], elevations_deg: Floats, powers: ArrayLike
) -> Any:
    """Moves a source covariance's phase reference from the origin to the array's centre, which is
    the kernels' reference.
    """
    if np.shape(powers) != (len(angles_deg),) * 2:
        raise HrfError(f"source_covariances: {band.name}: must be {len(angles_deg)} square")
    frequency_hz = np.concatenate(station.subbands_hz(band)).mean()
    phasors = steering(
        [np.mean(station.places_m, axis=0)], frequency_hz, angles_deg, elevations_deg
    )
    return phasors * np.asarray(powers) * phasors.conj().T


@naming_arguments
def crb(
    station: StationLike,
    targets_deg: Sequence[float],
    users_deg: Sequence[float] = (),
    *,
    snr_db: ArrayLike = 0.0,
    direct_path_db: float = 0.0,
    source_covariances: Mapping[str, ArrayLike] | None = None,
    snapshots: float | None = None,
    known_users: bool = False,
    use: str = "hybrid",
    elevations_deg: ArrayLike = 0.0,
) -> Bound:
    """The root of the diagonal of F^-1, F = sum over bands of 2 L Re(D^H P D o S^T).

    D holds the steering vectors' derivatives, P projects away from the vectors, L is the
    band's snapshots, and S is its sources' covariance over its noise.

    Sources are independent at `snr_db` (one value, or one for each target), with direct paths
    `direct_path_db` higher. `source_covariances` gives each band's S instead, over the targets
    and then all users. `use` picks the bands: monostatic (downlinks), bistatic (uplinks) or
    hybrid (all). Users with an `angle_deg` in the station are known whatever `known_users` is.
    `elevations_deg` is one value, or one for each target and then each user.
    """
    station = load_station(station)
    if use not in USES:
        raise HrfError(f"use: {use!r} is unknown; {suggest(use, USES)}")
    if len(users_deg) != len(station.uplinks):
        raise HrfError(
            f"users_deg: {station.source} has {len(station.uplinks)} uplinks, not {len(users_deg)}"
        )
    if snapshots is None:
        station.require_grid()
    counts = [
        (snapshots or len(station.used_subcarriers(band)) * len(band.symbols))
        * (use != ("monostatic" if band.uplink else "bistatic"))
        for band in station.bands
    ]
    if source_covariances is None:
        powers: Sequence[ArrayLike] = _independent_powers(
            station, len(targets_deg), snr_db, direct_path_db
        )
    else:
        powers = by_band(station, source_covariances, "source_covariances")
    angles_deg = [*targets_deg, *users_deg]
    if np.size(elevations_deg) not in (1, len(angles_deg)):
        raise HrfError(f"elevations_deg: needs one value, or {len(angles_deg)}")
    ups_deg = np.broadcast_to(np.asarray(elevations_deg, float), len(angles_deg))
    with refusals(station):
        information = native.fisher_information(
            estimator_config(station, settled()),
            angles_deg,
            ups_deg.tolist(),
            [
                _at_centre(station, band, angles_deg, ups_deg, power)
                for band, power in zip(station.bands, powers, strict=True)
            ],
            counts,
        )

    known = [known_users or band.angle_deg is not None for band in station.uplinks]
    unknown = ~np.array([False] * len(targets_deg) + known, dtype=bool)
    axes = 2 if station.elevation_range_deg else 1
    unknown = np.column_stack([unknown, np.ones_like(unknown)])[:, :axes].ravel()
    std_deg = np.where(unknown, np.inf, 0.0)
    informed = unknown & (np.diag(information) > 0)
    std_deg[informed] = np.sqrt(_inverse_diagonal(information[np.ix_(informed, informed)]))
    return Bound(
        *(
            part
            for axis in range(axes)
            for part in np.split(std_deg[axis::axes], [len(targets_deg)])
        )
    )


def _inverse_diagonal(information: Floats) -> Floats:
    """The diagonal of the inverse Fisher information; infinite for an unidentifiable angle."""
    scale = np.sqrt(np.diag(information))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    regular = values > 1e-10
    diagonal = (vectors[:, regular] ** 2 / values[regular]).sum(axis=1) / scale**2
    return np.where((vectors[:, ~regular] ** 2).sum(axis=1) > 1e-8, np.inf, diagonal)
