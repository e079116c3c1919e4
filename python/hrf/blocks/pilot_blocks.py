"""The blocks of pilot-ml, and the tracker."""

from typing import Any

from ..errors import HrfError
from ..native import native, refusals
from ..options import DEFAULT_ANGLE_SLOTS, Options, target_count
from ..pilot_ml import pilot_config
from ..station_file import StationLike, load_station

_TRACKING = native.tracker_config()


class pilot_estimator(native.pilot_estimator):
    """The outputs of `ofdm_demux` in; what `estimator` gives out, with ranges and speeds.

    Its spectrum is a range-angle map. The keywords are those of `receiver`.
    """

    def __init__(
        self,
        station: StationLike,
        *,
        angle_slots: int = DEFAULT_ANGLE_SLOTS,
        live: bool = False,
        **options: Any,
    ) -> None:
        self.station = load_station(station)
        with refusals(self.station):
            config = pilot_config(self.station, Options.of(options), divided=False)
            super().__init__(config, angle_slots, live)

    def set_method(self, method: str) -> None:
        if not Options(method).uses_pilots:
            raise HrfError("method: pilot-ml has its own front end, so it cannot be left mid-run")

    def set_targets(self, targets: int | str) -> None:
        with refusals(self.station):
            super().set_targets(target_count(targets))


def tracker(
    *,
    angle_slots: int = DEFAULT_ANGLE_SLOTS,
    coast_frames: int = _TRACKING.coast_frames,
    agility_deg: float = _TRACKING.agility_deg,
) -> Any:
    """An estimator's angle stream in; the same out, with `tracks` in each record and message.

    A track ends after `coast_frames` without a target. `agility_deg` is the rms change, in one
    frame, of an angle's step from frame to frame.
    """
    settings = native.tracker_config(coast_frames=coast_frames, agility_deg=agility_deg)
    try:
        return native.tracking(settings, angle_slots)
    except ValueError as error:
        raise HrfError(str(error)) from None
