"""What lasted through a run of any length, in constant memory."""

import math
from collections import Counter
from collections.abc import Sequence

from .result import Result, TargetEstimate, UserEstimate
from .station import Station

_MOST_TRAILS = 96
_LASTING_SHARE = 0.1
_LASTING_FRAMES = 50  # so many, close together, last however long the run is
_RECENT_FRAMES = 64
_COAST_FRAMES = 30
_GATE_SIGMAS = 4
_FIRST_SCATTER_DEG, _LEAST_SCATTER_DEG, _MOST_SCATTER_DEG = 1.5, 0.6, 5.0
_LEAST_SCATTER_M = 1.5


def _turn_deg(to_deg: float, from_deg: float) -> float:
    return (to_deg - from_deg + 180) % 360 - 180


class _Series:
    """The mean, spread and extent of values that are not kept."""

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

    def absorb(self, other: "_Series", shift: float = 0) -> None:
        if other.count:
            change, total = other.mean + shift - self.mean, self.count + other.count
            self._squares += other._squares + change**2 * self.count * other.count / total
            self._steps += other._steps
            self.mean += change * other.count / total
            self.low = min(self.low, other.low + shift)
            self.high = max(self.high, other.high + shift)
            self.count = total

    @property
    def spread(self) -> float:
        return math.sqrt(self._squares / self.count)

    def drifts(self, least: float) -> bool:
        """Whether it goes further than its steps from one value to the next explain."""
        return self.high - self.low > least and self.spread > 2.5 * self._steps / self.count


class _Source:
    """What is reported of one target or user. Its angles are unwrapped."""

    def __init__(self) -> None:
        self.angles_deg, self.ranges_m = _Series(), _Series()
        self.trusted = 0

    def note(self, path: TargetEstimate | UserEstimate, near_deg: float, trusted: bool) -> None:
        self.angles_deg.add(near_deg + _turn_deg(path.angle_deg, near_deg))
        if path.range_m is not None:
            self.ranges_m.add(path.range_m)
        self.trusted += trusted


class _Trail(_Source):
    """Follows a target. Unlike a track it outlives any absence, and distrusts the error bars."""

    def __init__(self, angle_deg: float, frame: int) -> None:
        super().__init__()
        self.first_frame = self.last_frame = frame
        self._at_deg, self._step_deg, self._variance = angle_deg, 0.0, _FIRST_SCATTER_DEG**2
        self._range_variance = _LEAST_SCATTER_M**2
        self._hits = 0

    def hits(self, frame: int) -> int:
        """A bit for each recent frame that showed it."""
        age = frame - self.last_frame
        return (self._hits << age) % (1 << _RECENT_FRAMES) if age < _RECENT_FRAMES else 0

    def expected_deg(self, frame: int) -> float:
        return self._at_deg + self._step_deg * min(frame - self.last_frame, _COAST_FRAMES)

    def _scatter_deg(self, target: TargetEstimate) -> float:
        return min(max(self._variance**0.5, target.std_deg, _LEAST_SCATTER_DEG), _MOST_SCATTER_DEG)

    def _scatter_m(self, target: TargetEstimate) -> float:
        return max(self._range_variance**0.5, target.range_std_m or 0, _LEAST_SCATTER_M)

    def cost(self, target: TargetEstimate, turn_deg: float, frame: int) -> float | None:
        """Lower for a nearer target and a steadier trail; None if it is out of reach."""
        sigmas = abs(turn_deg) / self._scatter_deg(target)
        if target.range_m is not None and self.ranges_m.count:
            apart = abs(target.range_m - self.ranges_m.last) / self._scatter_m(target)
            sigmas = max(sigmas, apart)
        if sigmas > _GATE_SIGMAS:
            return None
        return sigmas**2 / 2 - 2 * math.log(self.hits(frame).bit_count() + 0.5)

    def has_been_at(self, target: TargetEstimate) -> bool:
        angles, ranges = self.angles_deg, self.ranges_m
        if target.range_m is not None and ranges.count:
            margin_m = self._scatter_m(target)
            if not ranges.low - margin_m <= target.range_m <= ranges.high + margin_m:
                return False
        margin_deg = self._scatter_deg(target)
        beyond_deg = (target.angle_deg - angles.low + margin_deg) % 360
        return beyond_deg <= angles.high - angles.low + 2 * margin_deg

    def jump_to(self, angle_deg: float) -> None:
        middle_deg = (self.angles_deg.low + self.angles_deg.high) / 2
        self._at_deg, self._step_deg = middle_deg + _turn_deg(angle_deg, middle_deg), 0.0

    def follow(self, target: TargetEstimate, frame: int, trusted: bool) -> None:
        expected_deg, count = self.expected_deg(frame), self.angles_deg.count + 1
        turn_deg = _turn_deg(target.angle_deg, expected_deg)
        self._at_deg = expected_deg + turn_deg * max(2 / (count + 1), 0.3)
        self._step_deg += turn_deg * max(1 / count**1.5, 0.03) / max(frame - self.last_frame, 1)
        self._variance += (turn_deg**2 - self._variance) / 16
        if target.range_m is not None and self.ranges_m.count:
            change_m = min(abs(target.range_m - self.ranges_m.last), 4 * self._scatter_m(target))
            self._range_variance += (change_m**2 - self._range_variance) / 16
        self._hits, self.last_frame = self.hits(frame) | 1, frame
        self.note(target, expected_deg, trusted)

    def absorb(self, other: "_Trail", frame: int) -> None:
        turns = round((self._at_deg - other._at_deg) / 360)
        self.angles_deg.absorb(other.angles_deg, 360 * turns)
        self.ranges_m.absorb(other.ranges_m)
        self.trusted += other.trusted
        self.first_frame = min(self.first_frame, other.first_frame)
        self._hits |= other.hits(frame)

    def lasts(self, frames: int) -> bool:
        count = self.angles_deg.count
        if count >= _LASTING_FRAMES and 2 * count > self.last_frame - self.first_frame:
            return True
        return count >= max(_LASTING_SHARE * frames, min(3, frames // 2 + 1))


class Summary:
    def __init__(self, station: Station) -> None:
        self.frames = self._untrusted = self._detections = 0
        self._middle_deg = sum(station.field_of_view_deg) / 2
        self._times_s = _Series()
        self._trails: list[_Trail] = []
        self._users = {band.name: _Source() for band in station.uplinks}
        self._warnings: Counter[str] = Counter()

    def add(self, result: Result) -> None:
        self.frames += 1
        self._untrusted += not result.trusted
        self._detections += len(result.targets)
        if result.warning_codes:
            self._warnings.update(dict.fromkeys(result.warning_codes, 1))
        if result.time_s is not None:
            self._times_s.add(result.time_s)
        for user in result.users:
            own = self._users[user.band]
            own.note(user, own.angles_deg.mean, result.trusted)
        if result.targets:
            self._follow(result.targets, result.trusted)

    def _follow(self, targets: Sequence[TargetEstimate], trusted: bool) -> None:
        frame, pairs = self.frames, []
        for trail in self._trails:
            expected_deg = trail.expected_deg(frame)
            for index, target in enumerate(targets):
                turn_deg = _turn_deg(target.angle_deg, expected_deg)
                if abs(turn_deg) <= _GATE_SIGMAS * _MOST_SCATTER_DEG:
                    cost = trail.cost(target, turn_deg, frame)
                    if cost is not None:
                        pairs.append((cost, index, trail))
        owners: dict[int, _Trail] = {}
        for _, index, trail in sorted(pairs, key=lambda pair: pair[0]):
            if index not in owners and trail.last_frame < frame:
                owners[index] = trail
                trail.follow(targets[index], frame, trusted)
        for _, index, trail in pairs:
            # Two trails that take turns at the same detections are one target's jitter.
            if trail.last_frame < frame and trail in self._trails:
                hits = trail.hits(frame)
                if hits and not hits & owners[index].hits(frame):
                    owners[index].absorb(trail, frame)
                    self._trails.remove(trail)
        for index, target in enumerate(targets):
            if index not in owners:
                self._trail_for(target).follow(target, frame, trusted)

    def _trail_for(self, target: TargetEstimate) -> _Trail:
        """One that has lost its target and has been there before, or else a new one."""
        idle = [own for own in self._trails if own.last_frame < self.frames]
        if known := [own for own in idle if own.angles_deg.count > 4 and own.has_been_at(target)]:
            trail = max(known, key=lambda own: own.last_frame)
            trail.jump_to(target.angle_deg)
            return trail
        if len(self._trails) >= _MOST_TRAILS and idle:
            self._trails.remove(
                min(idle, key=lambda own: (own.hits(self.frames) % 16 > 0, own.angles_deg.count))
            )
        self._trails.append(_Trail(target.angle_deg, self.frames))
        return self._trails[-1]

    def _shown_deg(self, angle_deg: float) -> float:
        return self._middle_deg + _turn_deg(angle_deg, self._middle_deg)

    def _share(self, count: int) -> str:
        return f"{100 * count / self.frames:5.1f} %"

    def _row(self, source: _Source) -> str:
        angles, ranges = source.angles_deg, source.ranges_m
        if not angles.count:
            return f"{'-':>8} {'-':>7} {self._share(0)}"
        text = f"{self._shown_deg(angles.mean):8.2f} {angles.spread:7.2f}"
        text += f" {self._share(angles.count)} {100 * source.trusted / angles.count:5.0f} %"
        if ranges.count:
            text += f"  range {ranges.mean:.1f} m, spread {ranges.spread:.1f} m"
        if angles.high - angles.low >= 360:
            text += "  moves all the way round"
        elif angles.drifts(1):
            low_deg, high_deg = map(self._shown_deg, (angles.low, angles.high))
            text += f"  moves between {low_deg:.1f} and {high_deg:.1f}"
        return text

    def text(self) -> str:
        if not self.frames:
            return "No frames.\n"
        lasting = [own for own in self._trails if own.lasts(self.frames)]
        lasting.sort(key=lambda own: self._shown_deg(own.angles_deg.mean))
        rows: list[tuple[str, _Source]] = [
            *((f"target {number}", own) for number, own in enumerate(lasting, start=1)),
            *((f"user {band}", own) for band, own in self._users.items()),
        ]
        span_s = self._times_s.high - self._times_s.low
        over = f" over {span_s:.4g} s" if span_s > 0 else ""
        lines = [f"Summary of {_count(self.frames, 'frame')}{over}, {self._untrusted} untrusted"]
        if rows:
            width = max(8, *(len(name) for name, _ in rows))
            lines.append(f"{'degrees':<{width}} {'angle':>8} {'spread':>7} {'frames':>7} trusted")
            lines += [f"{name:<{width}} {self._row(own)}" for name, own in rows]
        if not lasting:
            lines.append("No lasting target.")
        if brief := self._detections - sum(own.angles_deg.count for own in lasting):
            lines.append(f"{_count(brief, 'detection')} did not last.")
        lines += [
            f"warning {code}: {_count(count, 'frame')}"
            for code, count in self._warnings.most_common()
        ] or ["No warnings."]
        return "\n".join(lines) + "\n"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
