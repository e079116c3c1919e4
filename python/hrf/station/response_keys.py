# SPDX-License-Identifier: GPL-3.0-or-later
"""The station's keys that say what a response file cannot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import HrfError
from .patterns.sphere import AXES, Mounting
from .schema import TEXT, Schema, list_of, number, one_of

_MOST_NAMES = 64

# A band may have these for its carrier.
OF_CARRIER: dict[str, Schema] = {
    "response": {**list_of(TEXT, 1, _MOST_NAMES), "or_one": True},
    "response_frequency_hz": number(1e3, 1e13),
}
OF_ARRAY: dict[str, Schema] = {
    **OF_CARRIER,
    "response_elements": list_of({"type": ["integer", "string"]}, 1, _MOST_NAMES),
    "response_polarisation": {**TEXT, "lower": True},
    "response_forward": one_of(*AXES, "x", "y", "z"),
    "response_up": one_of(*AXES, "x", "y", "z"),
    "response_phase_centre": one_of("array", "element"),
}


@dataclass(frozen=True)
class ResponseKeys:
    """None where the station does not say."""

    polarisation: str | None
    mounting: Mounting | None
    phase_centre: str | None
    elements: tuple[str | int, ...]


def response_keys(array: Mapping[str, Any], source: str) -> ResponseKeys:
    axes = [array[key].rjust(2, "+") for key in ("response_forward", "response_up") if key in array]
    if len(axes) == 1:
        missing = "response_up" if "response_forward" in array else "response_forward"
        raise HrfError(f"{source}: array.{missing}: missing, and one axis alone fixes no mounting")
    if axes and axes[0][1] == axes[1][1]:
        raise HrfError(f"{source}: array.response_up: must be another axis than response_forward")
    return ResponseKeys(
        array.get("response_polarisation"),
        Mounting(*axes) if axes else None,
        array.get("response_phase_centre"),
        tuple(array.get("response_elements", ())),
    )
