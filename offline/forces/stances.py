"""Force data cut into stances: vertical, fore-aft and side-to-side, in body weights, left and right mirrored."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from devices.files.cycle_table import CycleTable
from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.outputs import Event, Side
from offline.cutting import Cut, LeftOut
from offline.elastic.landmarks import FORCE_CHANNELS, force_landmarks
from offline.forces import partial
from offline.forces.bearings import alternate_sides, body_weight, braking_to_push, forward_directions
from offline.forces.contacts import POINTS, Contact, Loading, axis_name, find_contacts
from offline.forces.feet import Footfall, footfall
from offline.forces.record import ForceRecord

CUTOFF_HZ = 30.0
_TREADMILL_CONTACTS = 6  # so many on one plate in quick succession
_EVENT_SLACK_S = 0.08


@dataclass(eq=False)
class _Step:
    """A contact, and what has been worked out about it."""

    contact: Contact
    fall: Footfall | None
    fault: str | None
    forward: Array
    side: Side = "r"


def cut_stances(
    record: ForceRecord,
    *,
    mass_kg: float | None = None,
    cutoff_hz: float = CUTOFF_HZ,
    threshold: float | None = None,
    sides: Sequence[Side] = (),
    keep_partial: bool = False,
) -> Cut:
    """The whole stances of a trial. Positive force is upward, forward, and towards the body's midline.

    `sides` names the foot on each plate, where neither the markers nor the forces should decide it; for running
    on one belt, the first foot. `threshold` is in the file's unit. With `keep_partial`, only contacts that the
    recording itself cuts short are left out.
    """
    if sides and len(sides) != len(record.plates):
        raise GaitstreamError(f"--sides names {len(sides)} feet for {len(record.plates)} plates. Give one for each.")
    loading = find_contacts(record, cutoff_hz, threshold)
    if not loading.contacts:
        raise GaitstreamError(f"The vertical force never stays above the threshold, {loading.threshold:.3g}. Lower it.")
    treadmill = _is_treadmill(loading.contacts)
    steps = [_step(record, loading, contact) for contact in loading.contacts]
    notes = [*record.notes, *loading.notes]

    def reject(faults: Sequence[str | None]) -> list[_Step]:
        for step, fault in zip(whole, faults, strict=True):
            step.fault = None if keep_partial else fault
        return _whole(steps)

    whole = _whole(steps)
    whole = reject([_misplaced(step, record, loading, treadmill) for step in whole])
    _orient(whole, record, loading, treadmill)
    whole = reject([partial.misshapen(step.contact, step.contact.force @ step.forward) for step in whole])
    weight, mass_kg, weight_note = body_weight(record, loading, [step.contact for step in whole], mass_kg)
    whole = reject([partial.too_light(step.contact, weight) for step in whole])
    side_note = _choose_sides(steps, record, loading, sides)
    odd = partial.unlike_neighbours([step.contact for step in whole], [step.side for step in whole])
    whole = reject(["unlike the stances around it" if step.contact in odd else None for step in whole])
    faulty = [step.contact for step in steps if treadmill and step.fault and not step.contact.fault]
    whole = reject([partial.spilled(step.contact, faulty) for step in whole])

    if not record.named_axes and any(step.forward.any() for step in whole):
        ways = Counter(axis_name(step.forward) for step in whole)
        source = "the markers" if all(step.fall for step in whole) else "the order of braking and push-off"
        notes.append(f"Forward is {' or '.join(way for way, _ in ways.most_common(4))}, from {source}.")
    notes += [side_note, weight_note]

    def clock(sample: float) -> float:
        return record.start + sample / record.rate_hz if record.rate_hz else sample

    left_out = [LeftOut(clock(s.contact.start), record.plates[s.contact.plate].name, s.fault) for s in steps if s.fault]
    events = [
        event
        for step in (whole if record.rate_hz else [])
        for event in (
            Event(clock(step.contact.start), step.side, "strike"),
            Event(clock(step.contact.end), step.side, "off"),
        )
    ]
    table = _table(whole, record, loading, weight)
    return Cut("stance", table, left_out, events, notes, record.rate_hz, mass_kg)


def _whole(steps: list[_Step]) -> list[_Step]:
    """The steps with no fault so far. There must be some."""
    whole = [step for step in steps if step.fault is None]
    if whole:
        return whole
    longest = max(step.contact.seconds for step in steps)
    if longest > 3 or (
        len(steps) == 1 and steps[0].contact.vertical[[0, -1]].min() > 0.3 * steps[0].contact.vertical.max()
    ):
        raise GaitstreamError(
            "There are no stances: the plate is not unloaded between steps. This is standing, or walking with both "
            "feet on one plate or belt, where one foot's force cannot be told from the other's. Use a split belt "
            "or separate plates; for strides from markers, use `gaitstream track`."
        )
    reasons = "; ".join(f"{count} × {fault}" for fault, count in Counter(step.fault for step in steps).items())
    cure = "Use a trial with a clean foot strike"
    if any(step.contact.fault is None for step in steps):
        cure += ", or give --keep-partial if these are whole, as they may be with a walking aid"
    raise GaitstreamError(f"There is no whole stance ({reasons}). {cure}.")


def _is_treadmill(contacts: list[Contact]) -> bool:
    """Whether step follows step on the same plates, with no time between to walk back."""
    busiest = Counter(contact.plate for contact in contacts).most_common(1)[0][0]
    own = [contact for contact in contacts if contact.plate == busiest]
    waits = np.diff([contact.start for contact in own]) / np.median([contact.end - contact.start for contact in own])
    return len(own) >= _TREADMILL_CONTACTS and bool(np.percentile(waits, 80) < 4.5)


def _step(record: ForceRecord, loading: Loading, contact: Contact) -> _Step:
    corners, fall = record.plates[contact.plate].corners, None
    if record.markers is not None and corners is not None and contact.fault is None:
        start, end = (record.start + sample / loading.rate_hz for sample in (contact.start, contact.end))
        fall = footfall(record.markers, start, end, corners, loading.up)
    return _Step(contact, fall, contact.fault, np.zeros(3))


def _misplaced(step: _Step, record: ForceRecord, loading: Loading, treadmill: bool) -> str | None:
    shared = partial.shared_load(step.contact, loading)
    if shared or treadmill:  # Beside a belt lies the other belt, whose force shows a stray foot better than markers do.
        return shared
    return (step.fall and step.fall.misplaced) or partial.near_edge(step.contact, record.plates[step.contact.plate])


def _orient(steps: list[_Step], record: ForceRecord, loading: Loading, treadmill: bool) -> None:
    hints = np.array([step.fall.travel if step.fall else braking_to_push(step.contact) for step in steps])
    if treadmill:
        plates = np.array([step.contact.plate for step in steps])
        for plate in set(plates.tolist()):
            hints[plates == plate] = np.median(hints[plates == plate], axis=0)
    if record.named_axes:
        hints[:, 1] = 0
    edges = [
        plate.corners[0] - plate.corners[k] for plate in record.plates if plate.corners is not None for k in (1, 3)
    ]
    # The laboratory's axes come first; a plate's count only where it is set at an angle to them.
    skewed = [edge for edge in edges if np.abs(edge).max() < 0.999 * np.linalg.norm(edge)]
    for step, forward in zip(
        steps, forward_directions(hints, loading.up, np.array([*np.eye(3), *skewed])), strict=True
    ):
        step.forward = forward


def _choose_sides(steps: list[_Step], record: ForceRecord, loading: Loading, given: Sequence[Side]) -> str:
    """Give every whole step its side, from the best evidence that it has, and say what that was."""
    running = all(step.contact.running for step in steps if step.fault is None)
    # In running, a faulty step still takes its turn. In walking it may be half of a foot that is on two plates.
    steps = [step for step in steps if step.fault is None or (running and step.contact.running)]
    # The ground pushes each foot towards the other, so a mean force to the left means the right foot.
    rightness = [float(step.contact.force.mean(axis=0) @ _left(step, record, loading)) for step in steps]
    guess = "the side-to-side force, taking the axes to be right-handed. Give --sides to set them"
    if running or not np.any(rightness):
        guess = "the feet taking turns. Which is which is a guess, so they may be swapped: give --sides"
    if running and len(given) == len(record.plates) == 1:
        first = next(index for index, step in enumerate(steps) if step.fault is None)
        rightness[first], guess, given = np.inf if given[0] == "r" else -np.inf, "--sides and the feet taking turns", ()

    sources = []
    for step, guessed in zip(steps, alternate_sides([step.contact for step in steps], rightness), strict=True):
        plate, start = step.contact.plate, record.start + step.contact.start / loading.rate_hz
        strikes = (e.side for e in record.events if e.kind == "strike" and abs(e.t - start) < _EVENT_SLACK_S)
        evidence: dict[str, Side | None] = {
            "--sides": given[plate] if given else None,
            "the markers": step.fall.side if step.fall else None,
            "the file's events": next(strikes, None),
            "the column names": record.plates[plate].side,
            guess: guessed,
        }
        source, step.side = next((source, side) for source, side in evidence.items() if side)
        sources += [] if step.fault else [source]
    return f"Left and right come from {' and '.join(sorted(dict.fromkeys(sources), key=guess.__eq__))}."


def _left(step: _Step, record: ForceRecord, loading: Loading) -> Array:
    return np.eye(3)[1] if record.named_axes and not step.forward.any() else np.cross(loading.up, step.forward)


def _table(steps: list[_Step], record: ForceRecord, loading: Loading, weight: float) -> CycleTable:
    values = np.empty((len(steps), POINTS, 3))
    for curve, step in zip(values, steps, strict=True):
        medial = _left(step, record, loading) * (1 if step.side == "r" else -1)
        curve[:] = step.contact.force @ np.array([loading.up, step.forward, medial]).T / weight
    if record.plates[0].corners is None:
        # A table does not show whether its axes are right-handed. If they are not, a side known by name is mirrored.
        for plate in range(len(record.plates)):
            own = [
                index for index, step in enumerate(steps) if step.contact.plate == plate and not step.contact.running
            ]
            if own and values[own, :, 2].mean() < -0.01:
                values[own, :, 2] *= -1
    measured = np.abs(values).max(axis=(0, 1)) > 0
    channels = tuple(channel for channel, kept in zip(FORCE_CHANNELS, measured, strict=True) if kept)
    values, grid = values[:, :, measured], np.linspace(0, 100, POINTS)

    counts: Counter[Side] = Counter()
    rows = []
    for step in steps:
        contact = step.contact
        counts[step.side] += 1
        row = {
            "side": step.side,
            "cycle": str(counts[step.side]),
            "plate": record.plates[contact.plate].name.split()[-1],
        }
        if record.rate_hz:
            row |= {
                "start_s": f"{record.start + contact.start / record.rate_hz:.3f}",
                "stance_s": f"{contact.seconds:.3f}",
            }
        else:
            row |= {"start_sample": f"{contact.start:.0f}", "stance_samples": f"{contact.end - contact.start:.0f}"}
        rows.append(row)
    labels = {column: tuple(row[column] for row in rows) for column in rows[0]}
    for name, peaks in force_landmarks(values.transpose(0, 2, 1), channels, grid).items():
        labels[name] = tuple(f"{peak:.4f}" for peak in peaks)
    return CycleTable(labels, channels, grid, values)
