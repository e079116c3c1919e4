# SPDX-License-Identifier: GPL-3.0-or-later
"""Which sectors a scan lights: one radar sector at a time, and always the users."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..results.result import UserEstimate
from .design import Sector

_STEP_DEG = 2.0  # users' lobes are quantised to this, so that cached designs are reused
_USER_LEVEL_DB = -6.0


def radar_sectors(view_deg: tuple[float, float], width_deg: float) -> list[Sector]:
    edges = np.linspace(*view_deg, math.ceil((view_deg[1] - view_deg[0]) / width_deg - 1e-9) + 1)
    return [Sector(float(low + high) / 2, float(high - low) / 2) for low, high in pairwise(edges)]


def user_lobe(user: UserEstimate, kept: Sector | None) -> Sector:
    """A lobe over three standard deviations of a user's angle.

    `kept`, the lobe in use, is returned while it fits, which saves a new design.
    """
    needed_deg = 3 * user.std_deg
    if kept and -3 * _STEP_DEG < kept.distance_deg(user.angle_deg) + needed_deg <= 0:
        return kept
    half_width_deg = min(_STEP_DEG * math.ceil(needed_deg / _STEP_DEG + 0.5), 90)
    return Sector(_STEP_DEG * round(user.angle_deg / _STEP_DEG), half_width_deg, _USER_LEVEL_DB)


def combine(radar: Sector, lobes: Sequence[Sector], transition_deg: float) -> tuple[Sector, ...]:
    """The sectors of one beam. A user's lobe is raised to full level if it is within a transition's
    width of a full-level sector.
    """
    sectors, left = (
        [radar],
        sorted(set(lobes), key=lambda lobe: radar.distance_deg(lobe.center_deg)),
    )
    for lobe in left:
        near = any(
            sector.level_db == 0
            and sector.distance_deg(lobe.center_deg) < lobe.half_width_deg + transition_deg
            for sector in sectors
        )
        sectors.append(Sector(lobe.center_deg, lobe.half_width_deg) if near else lobe)
    return tuple(sectors)
