# SPDX-License-Identifier: GPL-3.0-or-later
"""Groups a run's detections into tracklets for its summary, in constant memory.

It is a small multi-target tracker: gating, greedy nearest-neighbour association and an alpha-beta
filter on the angle. Tracklets that are fragments of one target are merged.
"""

import math
from collections.abc import Sequence

from .result import TargetEstimate, UserEstimate

_MOST_TRACKLETS = 96
_LASTING_SHARE = 0.1
# A tracklet with this many detections, in over half of its frames, counts in a run of any length.
_LASTING_FRAMES = 50
_RECENT_FRAMES = 64
_COAST_FRAMES = 30
_STEADY_HITS = 6  # M-of-N confirmation: this many of the last 8 frames
_GATE_SIGMAS = 4
_FIRST_SCATTER_DEG, _LEAST_SCATTER_DEG, _MOST_SCATTER_DEG = 1.5, 0.6, 5.0
_LEAST_SCATTER_M = 1.5


def angle_difference_deg(to_deg: float, from_deg: float) -> float:
    """Wrapped to the range from -180 to 180."""
    return (to_deg - from_deg + 180) % 360 - 180


class RunningStatistics:
    """The mean, standard deviation and extent of a stream of values, by Welford's algorithm."""

    def __init__(self) -> None:
        self.count = 0
        self.mean = self.last = self._squares = self._steps = 0.0
        self.low, self.high = math.inf, -math.inf

    def add(self, value: float) -> None:
        self._steps += abs(value - self.last) if self.count else 0
        self.count += 1
        change = value - self.mean
        self.mean += change / self.count
        self._squares += change * (value - self.mean)
        self.last, self.low, self.high = value, min(self.low, value), max(self.high, value)

    def absorb(self, series: "RunningStatistics", shift: float = 0) -> None:
        if series.count:
            change, total = series.mean + shift - self.mean, self.count + series.count
            self._squares += series._squares + change**2 * self.count * series.count / total
            self._steps += series._steps
            self.mean += change * series.count / total
            self.low = min(self.low, series.low + shift)
            self.high = max(self.high, series.high + shift)
            self.count = total

    @property
    def spread(self) -> float:
        return math.sqrt(self._squares / self.count)

    def drifts(self, least: float) -> bool:
        """Whether the values span over `least`, and spread further than white noise would."""
        return self.high - self.low > least and self.spread > 2.5 * self._steps / self.count


class Source:
    """What is reported of one target or user. Its angles are unwrapped."""

    def __init__(self) -> None:
        self.angles_deg, self.ranges_m = RunningStatistics(), RunningStatistics()
        self.trusted = 0

    def note(self, path: TargetEstimate | UserEstimate, near_deg: float, trusted: bool) -> None:
        self.angles_deg.add(near_deg + angle_difference_deg(path.angle_deg, near_deg))
        if path.range_m is not None:
            self.ranges_m.add(path.range_m)
        self.trusted += trusted


class _Tracklet(Source):
    """The detections that are taken for one target.

    Unlike a track it survives any number of misses, and it gates on the scatter that it has
    measured where that is wider than a detection's error bar.
    """

    def __init__(self, target: TargetEstimate, frame: int) -> None:
        super().__init__()
        self.first_frame = self.last_frame = frame
        self._at_deg, self._step_deg = target.angle_deg, 0.0
        self._variance = _FIRST_SCATTER_DEG**2
        self._range_variance = _LEAST_SCATTER_M**2
        self._hits = 0
        self._gates_deg = 0.0
        self.first_target, self.has_been_steady = target, False

    def hits(self, frame: int) -> int:
        """The recent hits as a bit mask: bit n is set if it was detected n frames ago."""
        age = frame - self.last_frame
        return (self._hits << age) % (1 << _RECENT_FRAMES) if age < _RECENT_FRAMES else 0

    def predicted_deg(self, frame: int) -> float:
        return self._at_deg + self._step_deg * min(frame - self.last_frame, _COAST_FRAMES)

    def _scatter_deg(self, target: TargetEstimate) -> float:
        return min(max(self._variance**0.5, target.std_deg, _LEAST_SCATTER_DEG), _MOST_SCATTER_DEG)

    def _scatter_m(self, target: TargetEstimate) -> float:
        return max(self._range_variance**0.5, target.range_std_m or 0, _LEAST_SCATTER_M)

    def cost(self, target: TargetEstimate, innovation_deg: float, frame: int) -> float | None:
        """The cost of associating a detection; None outside the gate.

        It is the Gaussian negative log-likelihood, less a bonus for a tracklet with many recent
        hits.
        """
        sigmas = abs(innovation_deg) / self._scatter_deg(target)
        if target.range_m is not None and self.ranges_m.count:
            apart = abs(target.range_m - self.ranges_m.last) / self._scatter_m(target)
            sigmas = max(sigmas, apart)
        if sigmas > _GATE_SIGMAS:
            return None
        steadiness = (self.hits(frame).bit_count() + 0.5) ** 2
        return sigmas**2 / 2 + math.log(self._scatter_deg(target) / steadiness)

    def is_steady(self, frame: int) -> bool:
        """M-of-N confirmation, for a tracklet whose scatter is small."""
        is_tight = self._variance <= _FIRST_SCATTER_DEG**2
        return is_tight and (self.hits(frame) % 256).bit_count() >= _STEADY_HITS

    def has_been_at(self, target: TargetEstimate) -> bool:
        """Whether the detection lies within the angles and ranges that this has covered."""
        angles, ranges = self.angles_deg, self.ranges_m
        if target.range_m is not None and ranges.count:
            margin_m = self._scatter_m(target)
            if not ranges.low - margin_m <= target.range_m <= ranges.high + margin_m:
                return False
        margin_deg = self._scatter_deg(target)
        beyond_deg = (target.angle_deg - angles.low + margin_deg) % 360
        return beyond_deg <= angles.high - angles.low + 2 * margin_deg

    def update(self, target: TargetEstimate, frame: int, trusted: bool) -> None:
        """One step of the alpha-beta filter. Its gains start high and fall to fixed floors."""
        predicted_deg, count = self.predicted_deg(frame), self.angles_deg.count + 1
        innovation_deg = angle_difference_deg(target.angle_deg, predicted_deg)
        self._at_deg = predicted_deg + innovation_deg * max(2 / (count + 1), 0.3)
        self._step_deg += (
            innovation_deg * max(1 / count**1.5, 0.03) / max(frame - self.last_frame, 1)
        )
        self._gates_deg += 2 * _GATE_SIGMAS * self._scatter_deg(target)
        self._variance += (innovation_deg**2 - self._variance) / 16
        if target.range_m is not None and self.ranges_m.count:
            change_m = min(abs(target.range_m - self.ranges_m.last), 4 * self._scatter_m(target))
            self._range_variance += (change_m**2 - self._range_variance) / 16
        self._hits, self.last_frame = self.hits(frame) | 1, frame
        self.note(target, predicted_deg, trusted)

    def absorb(self, tracklet: "_Tracklet", frame: int) -> None:
        wraps = round((self.angles_deg.mean - tracklet.angles_deg.mean) / 360)
        self.angles_deg.absorb(tracklet.angles_deg, 360 * wraps)
        self.ranges_m.absorb(tracklet.ranges_m)
        self.trusted += tracklet.trusted
        self.first_frame = min(self.first_frame, tracklet.first_frame)
        self._gates_deg += tracklet._gates_deg
        self._hits |= tracklet.hits(frame)

    def alternates_with(self, tracklet: "_Tracklet", frame: int) -> bool:
        """Whether the two were never seen together, and between them are seen often."""
        if frame - max(self.first_frame, tracklet.first_frame) >= _RECENT_FRAMES:
            return False
        our_hits, others = self.hits(frame), tracklet.hits(frame)
        return (
            others > 0 and not our_hits & others and (our_hits | others).bit_count() >= _STEADY_HITS
        )

    def stands_out(self, clutter_density: float) -> bool:
        """Whether it has more hits than its gates would collect from uniform clutter.

        `clutter_density` is in detections per frame and degree.
        """
        count, span = self.angles_deg.count, self.last_frame - self.first_frame + 1
        gate_deg = self._gates_deg / count
        is_sharp = count > 0.8 * span and gate_deg <= 2 * _GATE_SIGMAS * _FIRST_SCATTER_DEG
        expected = clutter_density * gate_deg * span
        return is_sharp or count > 2 * expected + 3 * expected**0.5

    def lasts(self, frames: int) -> bool:
        """Whether it has enough detections to be reported, in a run of this many frames."""
        count = self.angles_deg.count
        if count >= _LASTING_FRAMES and 2 * count > self.last_frame - self.first_frame:
            return True
        return count >= max(_LASTING_SHARE * frames, min(3, frames // 2 + 1))


class Tracklets:
    def __init__(self, view_deg: float) -> None:
        self.frames = self.detections = 0
        self._view_deg = view_deg
        self._tracklets: list[_Tracklet] = []

    def add(self, targets: Sequence[TargetEstimate], trusted: bool) -> None:
        """Associates one frame's detections, and starts a tracklet for each that is left over."""
        self.frames += 1
        self.detections += len(targets)
        if not targets:
            return
        frame, pairs = self.frames, []
        for tracklet in self._tracklets:
            predicted_deg = tracklet.predicted_deg(frame)
            for index, target in enumerate(targets):
                innovation_deg = angle_difference_deg(target.angle_deg, predicted_deg)
                if abs(innovation_deg) <= _GATE_SIGMAS * _MOST_SCATTER_DEG:
                    cost = tracklet.cost(target, innovation_deg, frame)
                    if cost is not None:
                        pairs.append((cost, index, tracklet))
        owners: dict[int, _Tracklet] = {}
        for _, index, tracklet in sorted(pairs, key=lambda pair: pair[0]):
            if index not in owners and tracklet.last_frame < frame:
                owners[index] = tracklet
                tracklet.update(targets[index], frame, trusted)
        for _, index, tracklet in pairs:
            # Two tracklets that share a gate and are never hit together are one target.
            is_idle = tracklet.last_frame < frame and tracklet in self._tracklets
            if is_idle and owners[index].alternates_with(tracklet, frame):
                self._join(owners[index], tracklet)
        for tracklet in owners.values():
            if not tracklet.has_been_steady and tracklet.is_steady(frame):
                tracklet.has_been_steady = True
                self._stitch_to_lost(tracklet)
        for index, target in enumerate(targets):
            if index not in owners:
                self._new_tracklet(target).update(target, frame, trusted)

    def _join(self, tracklet: _Tracklet, absorbed: _Tracklet) -> None:
        tracklet.absorb(absorbed, self.frames)
        self._tracklets.remove(absorbed)

    def _stitch_to_lost(self, tracklet: _Tracklet) -> None:
        """Track stitching: joins a newly confirmed tracklet to a lost one that was there."""
        lost = [
            candidate
            for candidate in self._tracklets
            if candidate.has_been_steady
            and candidate.last_frame < tracklet.first_frame
            and candidate.has_been_at(tracklet.first_target)
        ]
        if lost:
            self._join(tracklet, max(lost, key=lambda candidate: candidate.angles_deg.count))

    def _new_tracklet(self, target: TargetEstimate) -> _Tracklet:
        if len(self._tracklets) >= _MOST_TRACKLETS:
            self._tracklets.remove(
                min(
                    self._tracklets,
                    key=lambda candidate: (
                        candidate.hits(self.frames) % 16 > 0,
                        candidate.angles_deg.count,
                    ),
                )
            )
        self._tracklets.append(_Tracklet(target, self.frames))
        return self._tracklets[-1]

    def lasting(self) -> list[_Tracklet]:
        """The tracklets to report. The detections of the rest count as clutter."""
        found, unexplained = [], self.detections
        for tracklet in sorted(self._tracklets, key=lambda candidate: -candidate.angles_deg.count):
            others = unexplained - tracklet.angles_deg.count
            if tracklet.lasts(self.frames) and tracklet.stands_out(
                others / self.frames / self._view_deg
            ):
                found.append(tracklet)
                unexplained = others
        return found
