"""What a marker file holds beside its markers, put to use: the laboratory's events, and its force plates."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

import msgspec
import numpy as np

from devices.files.c3d.header import is_c3d
from devices.files.c3d.reader import read_c3d
from devices.files.markers.reader import read_markers
from devices.files.source import first_bytes
from estimators.body.skeleton import Skeleton
from estimators.errors import GaitstreamError
from estimators.outputs import Event, Notice, Output, State
from offline.kinetics.trial import Followed, Kinetics
from offline.segmentation import given_events
from offline.segmentation.cutting import counted
from offline.segmentation.forces.bearings import CHECK_MASS
from offline.segmentation.forces.plates import c3d_forces, has_plates
from offline.segmentation.forces.stances import StanceOptions, find_stances
from offline.segmentation.forces.steps import Stances
from offline.segmentation.forces.tuning import MASS_RANGE_KG

if TYPE_CHECKING:
    from estimators.tracker import Tracker

EventSource = Literal["own", "file", "plates"]


def check_options(events: str, mass_kg: float | None) -> None:
    """Refuse what no file could make right."""
    if events not in get_args(EventSource):
        raise GaitstreamError(f"--events {events}: give own, file or plates.")
    if mass_kg is not None and not MASS_RANGE_KG[0] <= mass_kg <= MASS_RANGE_KG[1]:
        raise GaitstreamError("--mass {:g}: give the body's mass in kg, from {} to {}.".format(mass_kg, *MASS_RANGE_KG))


class Laboratory:
    """`path` is the marker file, if the input is one. While it is `needed`, `watch` must see a smoothing tracker."""

    def __init__(self, path: Path | None, events: EventSource, mass_kg: float | None) -> None:
        check_options(events, mass_kg)
        self._source = events
        self._said: list[tuple[Literal["info", "warning"], str, str]] = []
        self._followed: list[Followed] = []
        self._own: list[Event] = []
        self._labelled: list[Event] = []
        self._stances: Stances | None = None
        if events == "file":
            self._labelled = given_events.without_repeats(read_markers(path).events if path else ())
            if not any(event.kind == "strike" for event in self._labelled):
                where = path.name if path else "Only a marker file can hold labelled events, and this input"
                raise GaitstreamError(f"{where} has no labelled foot strikes. Label them, or leave out --events file.")
        c3d = read_c3d(path) if path and is_c3d(first_bytes(path, 24)) else None
        if c3d is not None and has_plates(c3d):
            try:
                self._stances = find_stances(c3d_forces(c3d), StanceOptions(mass_kg=mass_kg))
            except GaitstreamError as error:
                cause = str(error).partition(". ")[0].rstrip(".")  # the advice that follows is for another command
                self._said.append(("info", "kinetics", f"No moments or powers. {cause}."))
        elif events == "plates":
            raise GaitstreamError("--events plates needs a C3D file with force plates. Leave it out for this input.")
        elif mass_kg is not None:
            self._said.append(("info", "kinetics", "The mass is not used: moments need a C3D file with force plates."))

    @property
    def needed(self) -> bool:
        """Whether there is anything to work out."""
        return self._stances is not None or self._source != "own"

    def watch(self, outputs: Iterable[Output], tracker: "Tracker") -> None:
        """Take a smoothing tracker's next outputs."""
        for output in outputs:
            if isinstance(output, Event):
                self._own.append(output)
            elif isinstance(output, State) and self._stances is not None:
                if self._followed and output.layout is self._followed[-1].states[0].layout:
                    self._followed[-1].states.append(output)
                elif followed := followed_from(tracker, output):
                    self._followed.append(followed)

    def recutter(self) -> given_events.Recutter | None:
        """What cuts the strides at the events that were asked for; None for the tracker's own."""
        if self._source == "own":
            return None
        given = self._labelled if self._source == "file" else self._stances.events() if self._stances else []
        if given_events.disagree(given, self._own):
            text = f"Most strikes from the {self._source} are far from any that the markers show."
            self._said.append(("warning", "events", f"{text} Check their sides and times."))
        if self._source == "file":
            events = given_events.completed(given, self._own)
            text = f"Strides run between the file's strikes. Events added from markers: {len(events) - len(given)}."
        else:
            events = given_events.corrected(self._own, given)
            text = f"{len(given)} of {len(events)} events are from the plates, and the rest from the markers."
        self._said.append(("info" if given else "warning", "events", text))
        return given_events.Recutter(events, given if self._source == "file" else None)

    def kinetics(self) -> Kinetics | None:
        """The moments and powers; None without plates."""
        stances = self._stances
        if stances is None or stances.mass_kg is None:
            return None
        kinetics = Kinetics(stances, stances.mass_kg, self._followed)
        *notes, mass_note = stances.notes
        doubts = [note for note in notes if "suspect" in note or note.startswith("Left out of")]
        self._said += [
            ("info", "kinetics", doubt.partition(": if they are whole")[0].rstrip(".") + ".") for doubt in doubts
        ]
        self._said.append(("warning" if CHECK_MASS in mass_note else "info", "mass", mass_note))
        if kinetics.left_out:
            self._said.append(("info", "kinetics", f"Contacts with no moments: {counted(kinetics.left_out)}."))
        return kinetics

    def notices(self, t: float) -> list[Notice]:
        """All that there is to say."""
        return [Notice(t, *said) for said in self._said]


def followed_from(tracker: "Tracker", first: State) -> Followed | None:
    """None if the tracker's calibration is not the one of this state, or has no markers."""
    calibration = tracker.calibration() or {}
    markers = calibration.get("fused", calibration).get("markers")
    if markers is None:
        return None
    skeleton = msgspec.convert(markers["skeleton"], Skeleton)
    if tuple(joint.name for joint in skeleton.joints) != first.layout.joints:
        return None
    to_world = np.array(markers["to_world"])
    return Followed(skeleton, to_world / np.cbrt(np.linalg.det(to_world)), [first])
