"""How to estimate. The array API, the blocks and the command all take these keywords."""

from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from .errors import ArgumentError, HrfError, suggest

WINDOWS = ("frame", "sliding", "exponential")
MAX_WINDOW_FRAMES = 100_000
DEFAULT_ANGLE_SLOTS = 4


def _require(name: str, value: Any, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        raise ArgumentError(f"{name}: must be {wanted}, not {value!r:.40}")


def method_name(method: str) -> str:
    return method.strip().lower().replace("_", "-")


def target_count(targets: int | str | None) -> int | None:
    """None stands for auto."""
    if isinstance(targets, str):
        text = targets.strip().lower()
        targets = None if text == "auto" else int(text) if text.isdecimal() else text
    if targets is None:
        return None
    if not isinstance(targets, Integral) or not 0 <= targets <= 10**6:
        raise HrfError(f"targets: must be auto or a count from 0 to 16, not {targets!r}")
    return int(targets)


@dataclass(frozen=True)
class Window:
    """How covariances are averaged over frames."""

    kind: str = "frame"
    frames: int = 1

    def __post_init__(self) -> None:
        _require("window", self.kind, str, "a name")
        _require("window_frames", self.frames, Integral, "a whole number")
        if self.kind not in WINDOWS:
            raise HrfError(f"window: {self.kind!r} is unknown; {suggest(self.kind, WINDOWS)}")
        if not 1 <= self.frames <= MAX_WINDOW_FRAMES:
            raise HrfError(f"window_frames: must be 1 to {MAX_WINDOW_FRAMES}, not {self.frames}")


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    targets: int | str | None = "auto"
    published: bool = False
    iterations: int = 50
    false_alarm_rate: float = 1e-3

    band: str | None = None
    forward_backward: bool = False
    subarrays: int = 1
    spectrum_points: int = 0
    health: bool = False
    track: bool = False

    def __post_init__(self) -> None:
        _require("method", self.method, str, "a name")
        _require("band", self.band, str | None, "a band's name")
        _require("false_alarm_rate", self.false_alarm_rate, Real, "a number")
        for name in ("iterations", "subarrays", "spectrum_points"):
            _require(name, getattr(self, name), Integral, "a whole number")

    @staticmethod
    def of(keywords: dict[str, Any]) -> "Options":
        known = [own.name for own in fields(Options)]
        for name in keywords:
            if name not in known:
                raise ArgumentError(f"{name}: no such option; {suggest(name, known)}")
        return Options(**keywords)

    @property
    def uses_pilots(self) -> bool:
        return method_name(self.method) == "pilot-ml"
