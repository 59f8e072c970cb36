"""A saved standing trial, made fit to go with a live stream."""

import logging

import numpy as np

from estimators.arrays import Array
from estimators.frames import MarkerSeries
from estimators.markers.geometry import median
from estimators.markers.recognise import recognise
from estimators.markers.window import to_world, with_gaps
from estimators.settings import MarkerSettings

log = logging.getLogger("gaitstream.device")


def upright(static: MarkerSeries, person: str | None) -> MarkerSeries:
    """The trial with Z up, as adapters send their frames. A file has whichever axes its program chose."""
    markers = recognise(static.names, MarkerSettings(person=person))
    places = dict(zip(static.names, median(with_gaps(static.xyz)), strict=True))

    def middle(*parts: str) -> Array:
        on_part = [places[markers.labels[key]] for key, name in markers.segments.items() if name.startswith(parts)]
        return median(np.array(on_part or [[np.nan] * 3]))[None]

    pelvis, lower_legs = middle("pelvis"), middle("shank", "foot")
    if not np.isfinite([pelvis, lower_legs]).all():
        log.warning("The standing trial's labels do not show which way is up. Z is assumed.")
        return static
    matrix, _ = to_world(pelvis, lower_legs, None)
    return MarkerSeries(static.t, static.names, static.xyz @ matrix.T)
