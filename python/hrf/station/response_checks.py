# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks that a response file, read with the station's keys, describes this array."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import HrfError, suggest, warn
from .geometry import LIGHT_SPEED_MPS, Floats, centred
from .patterns.pattern import Fields, PatternSet
from .patterns.sphere import AXES, mountings, unit_vectors
from .response import (
    FEWEST_ANGLES,
    SAME_FREQUENCY,
    fits_far_better,
    misfit,
    misreadings,
    refuse_misreadings,
)
from .response_reading import Reading

_MOST_CHECKED = 400  # directions
_SAME_PLACE_WAVELENGTHS = 0.05  # 18 degrees of phase; people round a spacing by far less
_WEAK_DB = 10  # a slant or circular source costs 3 dB, and cross-polar fields lie 15 dB down
_SCALES = np.geomspace(0.5, 2, 141)  # in steps of 1 %, half of what counts as another frequency


@dataclass(frozen=True)
class View:
    """The directions that the station searches."""

    angles_deg: tuple[float, float]
    elevations_deg: tuple[float, float] | None


def in_view(reading: Reading, view: View) -> Reading:
    """The reading in the directions to check. A solver's back lobes fit no array, so only the field
    of view is kept.
    """
    angles_deg, elevations_deg = reading.directions_deg
    low_deg, high_deg = view.angles_deg if reading.mounting else (-180, 180)
    lowest_deg, highest_deg = view.elevations_deg or (0, 0)
    beyond_deg = np.maximum(lowest_deg - elevations_deg, elevations_deg - highest_deg).clip(0)
    is_ahead = (angles_deg - low_deg + 1e-6) % 360 <= high_deg - low_deg + 2e-6
    rows = np.flatnonzero(is_ahead & (beyond_deg < beyond_deg.min() + 1))
    # A solver repeats its pole for each phi.
    pairs = np.column_stack([elevations_deg[rows], angles_deg[rows]]).round(3) + 0.0
    rows = rows[np.unique(pairs, axis=0, return_index=True)[1]]
    return reading.within(rows[:: len(rows) // _MOST_CHECKED + 1])


def _heard(reading: Reading) -> Reading:
    return reading.within(reading.has_field)


def _misfit(reading: Reading) -> float:
    if len((heard := _heard(reading)).field) < FEWEST_ANGLES:
        return 1
    values = heard.values / heard.peaks[:, None]
    return misfit(heard.places_m, heard.frequency_hz, *heard.directions_deg, values)


def _decibels(field: Any, reference: Any) -> float:
    return float(
        20 * np.log10((np.linalg.norm(field) + 1e-300) / (np.linalg.norm(reference) + 1e-300))
    )


def ask_for_axes(patterns: PatternSet, fields: Fields) -> HrfError:
    powers = sum(np.sum(np.abs(field) ** 2, axis=1) for field in fields.by_polarisation.values())
    # The samples crowd towards the poles.
    powers = powers * np.abs(np.sin(np.radians(fields.directions_deg[:, 1])))
    mean = powers @ unit_vectors(fields.directions_deg) / (powers.sum() + 1e-300)
    axis = max(AXES, key=lambda name: AXES[name] @ mean)
    return HrfError(
        f"{patterns.source}: {patterns.form} counts theta and phi about axes of its own; set "
        'response_forward to the one that points to 0 degrees, such as "+z", and response_up to '
        "the one that points up" + f". It radiates most along {axis}" * int(AXES[axis] @ mean > 0.4)
    )


def choose_polarisation(reading: Reading, stated: str | None, view: View) -> str:
    source, choices = reading.patterns.source, reading.polarisations
    if choices == [""] or stated in choices or (len(choices) == 1 and not stated):
        return stated if stated in choices else choices[0]
    seen = in_view(reading, view)
    choices = [choice for choice in choices if choice]
    if stated:
        raise HrfError(
            f"{source}: response_polarisation: it has no {stated!r} field; "
            + suggest(stated, choices)
        )
    sizes = {choice: np.linalg.norm(replace(seen, polarisation=choice).field) for choice in choices}
    strongest = next(choice for choice in choices if sizes[choice] >= 0.999 * max(sizes.values()))
    raise HrfError(
        f"{source}: it holds more than one polarisation; set response_polarisation to that of the "
        f"sources: {', '.join(choices)}. The strongest in view is {strongest}"
    )


def check_places(reading: Reading) -> None:
    """Refuses a file whose element positions differ from the station's."""

    def apart_m(candidate: Reading) -> float:
        offsets_m = centred(replace(candidate, phase_centre="file").origins_m - candidate.places_m)
        return float(np.linalg.norm(offsets_m, axis=1).max())

    most_m = _SAME_PLACE_WAVELENGTHS * LIGHT_SPEED_MPS / reading.frequency_hz
    if apart_m(reading) <= most_m:
        return
    turned = [replace(reading, mounting=mounting) for mounting in mountings()]
    fitting = _by_strength([candidate for candidate in turned if apart_m(candidate) <= most_m])
    raise HrfError(
        f"{reading.patterns.source}: its elements stand up to {apart_m(reading) * 1e3:.3g} mm from "
        "the station's; "
        + (
            f"they agree with {fitting[0].mounting}"
            if fitting
            else "mend the spacing in [array], or the order in response_elements"
        )
    )


def _by_strength(readings: list[Reading]) -> list[Reading]:
    """Sorts readings so that those whose boresight is in the elements' main lobes come first."""

    def strength(candidate: Reading) -> float:
        angles_deg, elevations_deg = candidate.directions_deg
        is_ahead = (np.abs(angles_deg) < 46) & (np.abs(elevations_deg) < 5)
        return float(candidate.peaks[is_ahead].mean()) if is_ahead.any() else 0

    return sorted(readings, key=strength, reverse=True)


def check_strength(reading: Reading, view: View) -> None:
    """A wrong mounting or polarisation may fit the phases, yet read the antennas' weak side."""
    seen, source = in_view(reading, view), reading.patterns.source
    if reading.mounting and len(seen.field) < FEWEST_ANGLES:
        raise HrfError(
            f"{source}: with {reading.mounting}, only {len(seen.field)} of its directions lie in "
            "the field of view; check those keys, or export more directions"
        )
    if reading.mounting:
        behind = in_view(replace(reading, mounting=reading.mounting.turned_round), view)
        below_db = max(
            _decibels(reading.peaks.max(), seen.peaks.max()),
            _decibels(np.median(behind.peaks), np.median(seen.peaks)) if len(behind.field) else 0,
        )
        if below_db > _WEAK_DB:
            warn(
                f"{source}: with {reading.mounting}, the field in view is {below_db:.0f} dB weaker "
                "than elsewhere; check those keys"
            )
    strongest = max(seen.fields.by_polarisation.values(), key=lambda field: np.linalg.norm(field))
    if (below_db := _decibels(strongest, seen.field)) > _WEAK_DB:
        where = f"{source}: response_polarisation: {reading.polarisation}"
        if not seen.has_field.any():
            raise HrfError(f"{where} has no field in view")
        warn(f"{where} is {below_db:.0f} dB weaker than another that the file holds; check it")


def _other_readings(whole: Reading, view: View) -> dict[str, float]:
    """The misfit after each likely mistake in a file or a key."""
    seen, found = _heard(in_view(whole, view)), {}
    if any(pattern.in_other_unit is not None for pattern in whole.patterns.patterns):
        fields = whole.patterns.fields(whole.fields.frequency_hz, in_other_unit=True)
        cause = "its phases are read in the wrong unit: put rad or deg in the column's name"
        found[f"{cause}, for radians or degrees"] = _misfit(
            in_view(replace(whole, fields=fields), view)
        )
    causes = {
        "element": "its phases lack the elements' places, as each is about the element's own "
        'centre: set response_phase_centre = "element"',
        "array": "its phases already hold the elements' places: set "
        'response_phase_centre = "array"',
    }
    for centre, cause in causes.items():
        if centre != whole.phase_centre:
            found[cause] = _misfit(replace(seen, phase_centre=centre))
    if whole.patterns.may_be_spherical:
        # A solver's phi counts anticlockwise, from either axis of the level plane.
        angles_deg, elevations_deg = seen.directions_deg
        found["phi is a solver's: set response_forward and response_up"] = min(
            misfit(
                seen.places_m,
                seen.frequency_hz,
                start_deg - angles_deg,
                elevations_deg,
                seen.values,
            )
            for start_deg in range(0, 360, 90)
        )
    if whole.mounting and whole.phase_centre == "array":
        # Try only mountings that move the elements. The rest just take another cut of the pattern.
        def in_model_m(mounting: Any) -> Floats:
            return centred(whole.places_m) @ mounting.rotation

        moved = [
            mounting
            for mounting in mountings()
            if not np.allclose(in_model_m(mounting), in_model_m(whole.mounting))
        ]
        turned = _by_strength([replace(whole, mounting=mounting) for mounting in moved])
        misfits = {
            str(candidate.mounting): _misfit(in_view(candidate, view)) for candidate in turned
        }
        best = next(
            name for name in misfits if not fits_far_better(min(misfits.values()), misfits[name])
        )
        found[f"it fits with {best}"] = misfits[best]
        # A cut across a line of elements shows none of their places, though the file holds them.
        if fits_far_better(misfits[best], _misfit(seen)):
            del found[causes["element"]]
    given = seen.places_m, seen.frequency_hz, *seen.directions_deg, seen.values
    return found | misreadings(*given, of_angles=not whole.mounting)


def _check_scale(seen: Reading, is_frequency_known: bool) -> None:
    """Detects a wrong frequency or spacing, which scales the phase slope along the array."""
    few = seen.within(slice(None, None, len(seen.field) // 60 + 1))
    as_given = _misfit(few)
    if as_given < 0.005:  # under 4 degrees of phase
        return
    misfits = [_misfit(replace(few, frequency_hz=few.frequency_hz * factor)) for factor in _SCALES]
    scale = _SCALES[np.argmin(misfits)]
    # Mutual coupling also changes the slope a little, but no scale removes most of its misfit.
    if abs(scale - 1) <= SAME_FREQUENCY or min(misfits) > as_given / 4:
        return
    cause = f"{seen.patterns.source}: its phases are those of an array {scale:.2f} times as wide"
    if is_frequency_known:
        warn(f"{cause}; check the spacing in [array]")
        return
    cause += (
        f", or of {seen.frequency_hz * scale:.3g} Hz and not {seen.frequency_hz:.10g}; check the "
        "spacing in [array], or set response_frequency_hz to the file's frequency"
    )
    if seen.mounting:
        raise HrfError(cause)
    warn(cause)  # a measured table may be there to correct the spacing


def check_phases(
    whole: Reading, view: View, is_centre_stated: bool, is_frequency_known: bool
) -> None:
    seen, source = _heard(in_view(whole, view)), whole.patterns.source
    if len(seen.field) < FEWEST_ANGLES:
        return  # the grid's own check names this
    as_given = _misfit(seen)
    if fits_far_better(0, as_given):
        refuse_misreadings(as_given, _other_readings(whole, view), f"{source}: response")
    if whole.phase_centre != "array":
        return
    _check_scale(seen, is_frequency_known)
    if (
        whole.mounting
        and not is_centre_stated
        and not fits_far_better(as_given, _misfit(replace(seen, phase_centre="element")))
    ):
        raise HrfError(
            f"{source}: its phases do not show whether they hold the elements' places; set "
            'response_phase_centre to "array" if all are about one origin, or else to "element"'
        )
