# SPDX-License-Identifier: GPL-3.0-or-later
"""Saves results as the annotations of a SigMF recording."""

import heapq
import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import HrfError
from ..files import check_writable, replacing
from ..results.result import Result, TargetEstimate, UserEstimate
from ..station.station import Station
from .containers import Folder
from .sigmf import DATA, META
from .sigmf_writer import EXTENSIONS


def _start(row: dict[str, Any]) -> int:
    return row.get("core:sample_start", 0) + 0


class Annotations:
    """Writes a copy of a recording's metadata, with an annotation for each angle."""

    def __init__(
        self, inputs: Sequence[Path], output: Path, station: Station, overwrite: bool
    ) -> None:
        if len(inputs) != 1 or inputs[0].suffix.lower() != META:
            raise HrfError(
                f"{inputs[0]}: --annotations needs one SigMF recording, outside an archive"
            )
        if output.suffix != META or output.resolve().parent != inputs[0].resolve().parent:
            raise HrfError(
                f"{output}: --annotations: it must end in {META}, and lie beside the recording"
            )
        check_writable(output, overwrite)
        meta = Folder(inputs[0].parent).find(inputs[0].name)
        self._document = meta.json()
        self._document.pop("annotations", None)
        try:
            others = [row for row in meta.annotations() if row.get("core:generator") != "gr-hrf"]
            self._others = sorted(others, key=_start)
            declared = self._document["global"].setdefault("core:extensions", [])
            names = {extension.get("name") for extension in declared}
            declared += [extension for extension in EXTENSIONS if extension["name"] not in names]
        except (AttributeError, TypeError) as error:
            raise HrfError(
                f"{inputs[0]}: its annotations or extensions are damaged: {error}"
            ) from None
        if output.name != inputs[0].name:
            self._document["global"].setdefault("core:dataset", inputs[0].stem + DATA)
        self._output, self._overwrite = output, overwrite
        self._frame_samples = station.require_grid()[0].frame_samples
        self._rows = tempfile.TemporaryFile("w+", dir=output.parent)  # noqa: SIM115

    def add(self, result: Result) -> None:
        paths: list[tuple[str, TargetEstimate | UserEstimate]] = [
            ("target", target) for target in result.targets
        ]
        for label, path in paths + [(f"user {user.band}", user) for user in result.users]:
            row = {
                "core:sample_start": (result.sample or 0)
                + self._document["global"].get("core:offset", 0),
                "core:sample_count": self._frame_samples,
                "core:label": label,
                "core:generator": "gr-hrf",
                # Both are measured clockwise from the boresight.
                "spatial:signal_azimuth": path.angle_deg % 360,
                "hrf:std_deg": path.std_deg,
                "hrf:snr_db": path.snr_db,
                "hrf:trusted": result.trusted,
            }
            comment = {"core:comment": "; ".join(result.warnings)} if result.warnings else {}
            print(json.dumps(row | comment), file=self._rows)

    def save(self) -> None:
        self._rows.seek(0, os.SEEK_SET)
        with (
            self._rows,
            replacing(self._output, self._overwrite) as partial,
            partial.open("w") as file,
        ):
            file.write(json.dumps(self._document, indent=2)[:-2] + ',\n  "annotations": [')
            for index, row in enumerate(
                heapq.merge(self._others, map(json.loads, self._rows), key=_start)
            ):
                file.write(("," if index else "") + "\n    " + json.dumps(row))
            file.write("\n  ]\n}\n")
