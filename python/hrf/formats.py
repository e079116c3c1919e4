"""Results as text for people and for spreadsheets."""

import csv
import io

from .result import Result


class TableFormat:
    """A line for each frame. A warning is printed when it starts, not on every frame."""

    def __init__(self) -> None:
        self._warnings: tuple[str, ...] | None = None

    def text(self, result: Result) -> str:
        header = f"{'frame':>6} {'time_s':>11}  {'method':<11}  targets | users (degrees)\n"
        time_s = "-" if result.time_s is None else f"{result.time_s:.6f}"
        targets = "  ".join(f"{t.angle_deg:7.2f} ±{t.std_deg:.2f}" for t in result.targets)
        users = "  ".join(f"{user.band} {user.angle_deg:.2f}" for user in result.users)
        lines = [header] if self._warnings is None else []
        lines.append(f"{result.frame:>6} {time_s:>11}  {result.method:<11}  {targets or '   none'}")
        lines.append(f" | {users}\n" if users else "\n")
        if result.warnings and result.warnings == self._warnings:
            lines[-1] = lines[-1].replace("\n", "  (warned as above)\n")
        else:
            lines.extend(f"{'':>6} warning: {warning}\n" for warning in result.warnings)
        self._warnings = result.warnings
        return "".join(lines)


def as_text(cell: str) -> str:
    """Keeps a spreadsheet from running it as a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


class CsvFormat:
    """A row for each target and user; a frame with neither gets a row of kind none."""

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
        ]

    def text(self, result: Result) -> str:
        paths: list[list[object]] = [
            ["target", as_text(" ".join(t.bands)), t.angle_deg, t.std_deg, t.snr_db]
            for t in result.targets
        ]
        paths += [["user", as_text(u.band), u.angle_deg, u.std_deg, u.snr_db] for u in result.users]
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        if self._header:
            writer.writerow(self._header)
            self._header = []
        frame = [result.frame, result.sample, result.time_s, result.method]
        for path in paths or [["none", None, None, None, None]]:
            writer.writerow([*frame, *path, as_text(" | ".join(result.warnings))])
        return buffer.getvalue()
