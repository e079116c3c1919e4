# SPDX-License-Identifier: GPL-3.0-or-later
"""Results as text for people and for spreadsheets."""

import csv
import io
from itertools import zip_longest

from .result import Result, TargetEstimate, Track, UserEstimate

_FURTHER_ANGLES = ("elevation_deg", "elevation_std_deg", "bearing_deg")
_RANGING = ("range_m", "range_std_m", "range_rate_mps", "range_rate_std_mps", "x_m", "y_m")


def is_coasting(path: object) -> bool:
    """Whether it is a track with no detection in this frame."""
    return isinstance(path, Track) and path.target is None


def tracks_and_targets(result: Result) -> list[TargetEstimate | Track]:
    """Every track, and every target that no track stands for, ascending by angle."""
    if not result.tracks:
        return list(result.targets)
    followed = {track.target for track in result.tracks}
    paths: list[TargetEstimate | Track] = [
        *result.tracks,
        *(target for index, target in enumerate(result.targets) if index not in followed),
    ]
    return sorted(paths, key=lambda source: source.angle_deg)


def further_angles(path: TargetEstimate | Track | UserEstimate, with_bar: bool = False) -> str:
    """Its elevation and its compass bearing, as far as it has them, each after a space."""
    text = ""
    if path.elevation_deg is not None:
        text += f" el {path.elevation_deg:.1f}" + f" ±{path.elevation_std_deg:.2f}" * with_bar
    if path.bearing_deg is not None:
        text += f" brg {round(path.bearing_deg, 1) % 360:05.1f}"
    return text


def _cell(path: TargetEstimate | Track) -> str:
    text = f"{path.angle_deg:7.2f} ±{path.std_deg:.2f}{further_angles(path, with_bar=True)}"
    if path.range_m is not None:
        text += f" {path.range_m:5.1f} m"
    if path.range_rate_mps is not None:
        text += f" {path.range_rate_mps:+5.1f} m/s"
    if isinstance(path, TargetEstimate):
        text += "?" * path.may_be_folded
        shifts_hz = [echo.doppler_hz for echo in path.bistatic if echo.doppler_hz is not None]
        if shifts_hz and len(path.bistatic) == len(path.bands):
            text += f" {shifts_hz[0]:+6.1f} Hz"
    else:
        text = f"#{path.id} {text.lstrip()}"
    return f"({text} coasting)" if is_coasting(path) else text


class TableFormat:
    """A line for each frame. A warning is printed when it starts, not on every frame."""

    def __init__(self) -> None:
        self._warnings: tuple[str, ...] | None = None

    def text(self, result: Result) -> str:
        header = f"{'frame':>6} {'time_s':>11}  {'method':<11}  targets | users (degrees)\n"
        time_s = "-" if result.time_s is None else f"{result.time_s:.6f}"
        targets = "  ".join(map(_cell, tracks_and_targets(result)))
        users = "  ".join(
            f"{user.band} {user.angle_deg:.2f}{further_angles(user)}"
            + ("" if user.evm_db is None else f" evm {user.evm_db:.0f} dB")
            for user in result.users
        )
        if result.dwell_s:
            header = (
                f"Dwells of {result.dwell_frames} frames, {1e3 * result.dwell_s:.3g} ms. "
                f"What is slower than {result.slowest_mps:.2g} m/s is removed.\n{header}"
            )
        lines = [header] if self._warnings is None else []
        lines.append(f"{result.frame:>6} {time_s:>11}  {result.method:<11}  {targets or '   none'}")
        lines.append(f" | {users}" if users else "")
        images = " ".join(f"{image.angle_deg:.1f}" for image in result.images)
        lines.append(f"  (images {images})" if images else "")
        lines.append("\n" if result.trusted else "  UNTRUSTED\n")
        if result.warnings and result.warnings == self._warnings:
            lines[-1] = lines[-1].replace("\n", "  (warned as above)\n")
        else:
            lines.extend(
                f"{'':>6} warning: {warning}{f' [{code}]' if code else ''}\n"
                for warning, code in zip_longest(result.warnings, result.warning_codes)
            )
        self._warnings = result.warnings
        return "".join(lines)


def as_text(cell: str) -> str:
    """Escapes a cell that a spreadsheet would run as a formula (CSV injection)."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


class CsvFormat:
    """A row for each target, image, user and track; a frame without any gets a row of kind none."""

    def __init__(self) -> None:
        self._header = [
            "frame",
            "sample",
            "time_s",
            "method",
            "kind",
            "band",
            "angle_deg",
            "std_deg",
            "snr_db",
            "warnings",
            *_RANGING,
            "track",
            "trusted",
            "warning_codes",
            "coasting",
            "target",
            *_FURTHER_ANGLES,
            "evm_db",
            "score_db",
            "doppler_hz",
        ]

    def text(self, result: Result) -> str:
        paths: list[tuple[str, str | None, object]] = [
            *(("target", " ".join(target.bands), target) for target in result.targets),
            *(("image", " ".join(image.bands), image) for image in result.images),
            *(("user", user.band, user) for user in result.users),
            *(("track", None, track) for track in result.tracks or ()),
        ]
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        if self._header:
            writer.writerow(self._header)
            self._header = []
        frame = [result.frame, result.sample, result.time_s, result.method]
        warnings = as_text(" | ".join(result.warnings))
        verdict = [str(result.trusted).lower(), as_text(" ".join(result.warning_codes))]
        for kind, band, path in paths or [("none", None, None)]:
            values = [
                getattr(path, key, None)
                for key in ("angle_deg", "std_deg", "snr_db", *_RANGING, "id")
            ]
            coasting = str(is_coasting(path)).lower() if kind == "track" else None
            row = [*frame, kind, band and as_text(band), *values[:3], warnings, *values[3:]]
            rest = [getattr(path, key, None) for key in ("target", *_FURTHER_ANGLES, "evm_db")]
            echoes = getattr(path, "bistatic", ())
            rest += [getattr(path, "score_db", None), echoes[0].doppler_hz if echoes else None]
            writer.writerow([*row, *verdict, coasting, *rest])
        return buffer.getvalue()
