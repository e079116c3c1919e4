# SPDX-License-Identifier: GPL-3.0-or-later
"""The tracker as a block of its own."""

from typing import Any

from ..compiled import native
from ..errors import ArgumentError, HrfError, naming_arguments
from ..estimation.options import DEFAULT_ANGLE_SLOTS, checked

_TRACKING = native.tracker_config()


@naming_arguments
def tracker(
    *,
    angle_slots: int = DEFAULT_ANGLE_SLOTS,
    coast_frames: int = _TRACKING.coast_frames,
    agility_deg: float = _TRACKING.agility_deg,
    beamwidth_deg: float = _TRACKING.beamwidth_deg,
) -> Any:
    """An estimator's angle stream in; the same out, with `tracks` in each record and message.

    A track ends after `coast_frames` without a target. `agility_deg` is the rms change, in one
    frame, of an angle's step from frame to frame. Tracks that come within 0.28 of
    `beamwidth_deg`, which is from the array's peak to its first null, may merge and so coast.
    """
    settings = {
        "coast_frames": coast_frames,
        "agility_deg": agility_deg,
        "beamwidth_deg": beamwidth_deg,
    }
    try:
        return native.tracking(
            native.tracker_config(**settings), checked("angle_slots", angle_slots)
        )
    except TypeError:
        raise ArgumentError(
            f"tracker: each must be a number, and coast_frames a whole one: {settings}"
        ) from None
    except ValueError as error:
        raise HrfError(str(error)) from None
