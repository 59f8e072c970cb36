"""What makes a comparison doubtful: angles that no joint reaches, and conditions measured with other sensors."""

import numpy as np

from devices.files.cycles.table import CALIBRATION
from estimators.arrays import Array
from estimators.body.ranges import impossible_angles
from offline.analyses.design import Design
from offline.curves.labels import Part
from offline.curves.words import SENSOR_WORDS, listing, number


def impossible_parts(design: Design) -> list[Part]:
    """Those that no convention of sign or zero explains, each with a warning."""
    found = []
    for part in design.channel_parts():
        groups = {
            name: np.radians(design.values(name, [part.name])[design.rows(name, [part.name], part.side), :, 0])
            for name in design.names
        }
        every = np.concatenate(list(groups.values()))
        if not _beyond(part, every) or not _beyond(part, -every):
            continue
        if all(_beyond(part, curve) for curve in every) and not _beyond(part, every - np.median(every)):
            continue
        found.append(part)
        name, angle = next((name, angle) for name, own in groups.items() if (angle := _beyond(part, own)))
        design.warn(
            f"{part.title} reaches {number(np.degrees(angle))}° in {name}, which no joint does. It is left out of the "
            "findings. Check the markers and the unit."
        )
    return found


def warn_of_sensors(design: Design) -> None:
    """Markers and IMUs give one gait different curves and events, which the tests cannot tell from a change."""
    used = {}
    for name, table in design.tables.items():
        ids = set(table.label(CALIBRATION) or ())
        kinds = {info.sensors for each, info in table.calibrations.items() if each in ids}
        if words := [word for kind, word in SENSOR_WORDS.items() if kind in kinds]:
            used[name] = " or ".join(words)
    if len(set(used.values())) > 1:
        design.warn(
            f"The sensors differ: {listing([f'{words} in {name}' for name, words in used.items()])}. They give the "
            "same gait different curves and step times, so a difference here need not be a change of gait."
        )


def _beyond(part: Part, angles: Array) -> float:
    """The largest of these radians if they are impossible, or else zero."""
    return impossible_angles([part.name], angles.reshape(-1, 1)).get(part.name, 0.0) if angles.size else 0.0
