"""Force data cut into stances: vertical, fore-aft and side-to-side, in body weights, left and right mirrored."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.body.sides import Side
from estimators.errors import GaitstreamError
from offline.segmentation.cutting import Cut, LeftOut
from offline.segmentation.forces import partial, tuning
from offline.segmentation.forces.bearings import (
    alternate_sides,
    body_weight,
    braking_to_push,
    contradicts,
    forward_directions,
)
from offline.segmentation.forces.contacts import Contact, Loading, axis_name, find_contacts
from offline.segmentation.forces.feet import footfall
from offline.segmentation.forces.record import ForceRecord
from offline.segmentation.forces.steps import Stances, Step, reject_by_shape, suspect_rules
from offline.segmentation.forces.table import stance_table


@dataclass(frozen=True, kw_only=True)
class StanceOptions:
    """How to find stances: the flags of `gaitstream cycles` for forces.

    `sides` names the foot on each plate, where neither the markers nor the forces should decide it; for running
    on one belt, the first foot. `threshold` is in the file's unit. With `keep_partial`, only contacts that the
    recording itself cuts short are left out.
    """

    mass_kg: float | None = None
    cutoff_hz: float = tuning.CUTOFF_HZ
    threshold: float | None = None
    sides: Sequence[Side] = ()
    keep_partial: bool = False


def cut_stances(record: ForceRecord, options: StanceOptions | None = None) -> Cut:
    """The whole stances of a trial. Positive force is upward, forward, and towards the body's midline."""
    found = find_stances(record, options or StanceOptions())
    record = found.record
    left_out = [
        LeftOut(record.time(step.contact.start), record.plates[step.contact.plate].name, step.fault)
        for step in found.steps
        if step.fault
    ]
    table = stance_table(_whole(found.steps), record, found.loading, found.weight)
    return Cut("stance", table, left_out, found.events(), found.notes, record.rate_hz, found.mass_kg)


def find_stances(record: ForceRecord, options: StanceOptions) -> Stances:
    """Every contact with its foot or its fault."""
    sides = options.sides
    if sides and len(sides) != len(record.plates):
        raise GaitstreamError(f"--sides names {len(sides)} feet for {len(record.plates)} plates. Give one for each.")
    loading = find_contacts(record, options.cutoff_hz, options.threshold)
    if not loading.contacts:
        raise GaitstreamError(f"The vertical force never stays above the threshold, {loading.threshold:.3g}. Lower it.")
    notes = [*record.notes, *loading.notes]
    if not sides and (joined := _as_one_belt(record, loading)):
        record, loading = joined
        notes.append("The runner's feet land on both belts, so the belts' forces are added.")
    treadmill = _is_treadmill(loading.contacts)
    steps = [_step(record, loading, contact) for contact in loading.contacts]

    def reject(fault: Callable[[Step], str | None]) -> list[Step]:
        for step in [] if options.keep_partial else _whole(steps):
            step.fault = fault(step)
        return _whole(steps)

    whole = reject(lambda step: _misplaced(step, record, loading, treadmill))
    notes += _orient(whole, record, loading, treadmill)
    if not options.keep_partial:
        _choose_sides(steps, record, loading, sides)  # for now: each foot's stances are judged together
        notes += reject_by_shape(whole, record, lambda step: partial.misshapen(step.contact, step.fore_aft))
        rough = body_weight(record, loading, [step.contact for step in _whole(steps)], options.mass_kg)[0]
        notes += reject_by_shape(_whole(steps), record, lambda step: partial.too_light(step.contact, rough))
    whole = _whole(steps)
    notes.append(_choose_sides(steps, record, loading, sides))
    odd = partial.unlike_neighbours([step.contact for step in whole], [step.side for step in whole])
    reject(lambda step: "unlike the stances around it" if step.contact in odd else None)
    faulty = [step.contact for step in steps if treadmill and step.fault and not step.contact.fault]
    whole = reject(lambda step: partial.spilled(step.contact, faulty))
    weight, mass_kg, weight_note = body_weight(record, loading, [step.contact for step in whole], options.mass_kg)
    return Stances(record, loading, steps, weight, mass_kg, [*notes, *suspect_rules(steps, record), weight_note])


def _as_one_belt(record: ForceRecord, loading: Loading) -> tuple[ForceRecord, Loading] | None:
    """A split belt as one, if someone runs along its middle. With one foot down at a time, the sum is that foot's."""
    shared = [contact for contact in loading.contacts if partial.shared_load(contact, loading)]
    if len(shared) < tuning.ON_BOTH_BELTS * len(loading.contacts) or not _is_treadmill(loading.contacts):
        return None
    belt = replace(record.plates[0], force=loading.forces.sum(axis=0), side=None, centre=None, moment=None)
    joined = find_contacts(replace(record, plates=(belt,)), 0, loading.threshold)
    count = sum(contact.running for contact in joined.contacts)
    running = count >= tuning.FEWEST_RUNNING_STEPS and count > tuning.RUNNING_SHARE * len(joined.contacts)
    return (replace(record, plates=(belt,)), joined) if running else None


def _whole(steps: list[Step]) -> list[Step]:
    """The steps with no fault so far. There must be some."""
    whole = [step for step in steps if step.fault is None]
    if whole:
        return whole
    longest = max((step.contact for step in steps), key=lambda contact: contact.seconds)
    never_unloaded = longest.vertical[[0, -1]].min() > tuning.NEVER_UNLOADED * longest.vertical.max()
    if longest.seconds > tuning.LONGEST_STANCE_S or never_unloaded:
        raise GaitstreamError(
            "There are no stances: the plate is not unloaded between steps. This is standing, or walking with both "
            "feet on one plate or belt, where one foot's force cannot be told from the other's. Use a split belt "
            "or separate plates; for strides from markers, use `gaitstream track`."
        )
    reasons = "; ".join(f"{fault}: {count}" for fault, count in Counter(step.fault for step in steps).items())
    cure = "Use a trial with a clean foot strike"
    if any(step.contact.fault is None for step in steps):
        cure += ", or give --keep-partial if these are whole, as they may be with a walking aid"
    raise GaitstreamError(f"There is no whole stance ({reasons}). {cure}.")


def _is_treadmill(contacts: list[Contact]) -> bool:
    """Whether step follows step on the same plates, with no time between to walk back."""
    busiest = Counter(contact.plate for contact in contacts).most_common(1)[0][0]
    own = [contact for contact in contacts if contact.plate == busiest]
    if len(own) < tuning.TREADMILL_CONTACTS:
        return False
    waits = np.diff([contact.start for contact in own]) / np.median([contact.end - contact.start for contact in own])
    return bool(np.percentile(waits, tuning.TREADMILL_WAIT_PERCENTILE) < tuning.TREADMILL_WAIT)


def _step(record: ForceRecord, loading: Loading, contact: Contact) -> Step:
    corners = record.plates[contact.plate].corners
    fall = None
    if record.markers is not None and corners is not None and contact.fault is None:
        fall = footfall(record.markers, record.time(contact.start), record.time(contact.end), corners, loading.up)
    return Step(contact, fall, contact.fault, np.zeros(3))


def _misplaced(step: Step, record: ForceRecord, loading: Loading, treadmill: bool) -> str | None:
    shared = partial.shared_load(step.contact, loading)
    if shared or treadmill:  # Beside a belt lies the other belt, whose force shows a stray foot better than markers do.
        return shared
    return (step.fall and step.fall.misplaced) or partial.near_edge(step.contact, record.plates[step.contact.plate])


def _orient(steps: list[Step], record: ForceRecord, loading: Loading, treadmill: bool) -> list[str]:
    """Give every step its forward direction, and say where that came from."""
    hints = np.array([braking_to_push(step.contact) for step in steps])
    by_markers = 0
    turned = set()
    for hint, step in zip(hints, steps, strict=True):
        if step.fall and contradicts(step.contact, step.fall.travel, loading.up):
            turned.add(record.plates[step.contact.plate].name)
        elif step.fall:
            hint[:] = step.fall.travel
            by_markers += 1
    plates = np.array([step.contact.plate for step in steps])
    for plate in set(plates.tolist()) if treadmill else ():
        hints[plates == plate] = np.median(hints[plates == plate], axis=0)
    if record.named_axes:
        hints[:, 1] = 0
    outlines = (plate.corners for plate in record.plates if plate.corners is not None)
    edges = (corners[0] - corners[k] for corners in outlines for k in (1, 3))
    # The laboratory's axes come first; a plate's count only where it is set at an angle to them.
    angled = (edge for edge in edges if np.abs(edge).max() < tuning.PLATE_ALONG_AXIS * np.linalg.norm(edge))
    axes = np.array([*np.eye(3), *angled])
    for step, forward in zip(steps, forward_directions(hints, loading.up, axes), strict=True):
        step.forward = forward

    if record.named_axes or not hints[:, np.abs(loading.up) < 1].any():
        return []
    ways = " or ".join(way for way, _ in Counter(axis_name(step.forward) for step in steps).most_common(4))
    source = "the markers" if 2 * by_markers > len(steps) else "the order of braking and push-off"
    warnings = [
        f"The forces of {name} do not point the way the markers move: check its corners." for name in sorted(turned)
    ]
    return [f"Forward is {ways}, from {source}.", *warnings]


def _choose_sides(steps: list[Step], record: ForceRecord, loading: Loading, given: Sequence[Side]) -> str:
    """Give every whole step its side, from the best evidence that it has, and say what that was."""
    running = all(step.contact.running for step in steps if step.fault is None)
    # In running, a faulty step still takes its turn. In walking it may be half of a foot that is on two plates.
    steps = [step for step in steps if step.fault is None or (running and step.contact.running)]
    # The ground pushes each foot towards the other, so a mean force to the left means the right foot.
    rightness = [float(step.contact.force.mean(axis=0) @ step.left(record, loading)) for step in steps]
    guess = "the side-to-side force, taking the axes to be right-handed. Give --sides to set them"
    if running or not np.any(rightness):
        guess = "the feet taking turns. Which is which is a guess, so they may be swapped: give --sides"
    if running and len(given) == len(record.plates) == 1:
        first = next(index for index, step in enumerate(steps) if step.fault is None)
        rightness[first] = np.inf if given[0] == "r" else -np.inf
        guess = "--sides and the feet taking turns"
        given = ()

    sources = []
    for step, guessed in zip(steps, alternate_sides([step.contact for step in steps], rightness), strict=True):
        plate = step.contact.plate
        start = record.time(step.contact.start)
        strikes = (e.side for e in record.events if e.kind == "strike" and abs(e.t - start) < tuning.EVENT_SLACK_S)
        evidence: dict[str, Side | None] = {
            "--sides": given[plate] if given else None,
            "the markers": step.fall.side if step.fall else None,
            "the file's events": next(strikes, None),
            "the column names": record.plates[plate].side,
            guess: guessed,
        }
        step.sided = True
        source, step.side = next((source, side) for source, side in evidence.items() if side)
        sources += [] if step.fault else [source]
    return f"Left and right come from {' and '.join(sorted(dict.fromkeys(sources), key=guess.__eq__))}."
