"""From raw plate signals to contacts: which way is up, filtering, zero levels and thresholds."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

from estimators.arrays import Array
from estimators.errors import GaitstreamError
from estimators.numerics.interpolate import interpolate
from offline.segmentation.forces import tuning
from offline.segmentation.forces.record import ForceRecord
from offline.stats.ranges import runs

POINTS = 101  # of a stance, so that an index is a percentage
_MAD_TO_SD = 1.48  # for normal noise
_ON_AXIS = 0.9999  # the cosine of 0.8°, within which a direction is named after an axis


@dataclass(frozen=True, eq=False)
class Contact:
    """A spell of load on one plate, from sample `start` to `end` (fractional).

    `force` is (101, 3) in the file's axes, and `vertical` its upward part. `fault` says why it is not whole, if the
    signal alone shows that.
    """

    plate: int
    start: float
    end: float
    seconds: float
    force: Array
    vertical: Array
    fault: str | None
    double_support: bool = False  # it begins or ends with the other foot on another plate

    @cached_property
    def running(self) -> bool:
        """Whether it is brief, has a single hump and is the only contact. A child's weak step is only the first two."""
        return (
            self.seconds < tuning.LONGEST_RUNNING_STANCE_S and _single_hump(self.vertical) and not self.double_support
        )

    def at(self, share: float) -> float:
        """The sample at this share of the contact."""
        return self.start + share * (self.end - self.start)

    def follows(self, before: "Contact") -> bool:
        """Whether this is the very next step, so that no foot was on unmeasured ground between the two."""
        if self.running and before.running:
            stances_later = (self.start - before.start) / (before.end - before.start)
            return 1 < stances_later < tuning.LONGEST_RUNNING_STEP_S / before.seconds
        earliest, latest = tuning.NEXT_STRIKE
        return before.at(earliest) < self.start < before.at(latest) and self.end > before.end


@dataclass(frozen=True, eq=False)
class Loading:
    """Filtered, zeroed ground reactions (plates, samples, 3), the upward unit vector, and the contacts in order."""

    forces: Array
    up: Array
    rate_hz: float
    threshold: float
    contacts: list[Contact]
    notes: list[str]


def find_contacts(record: ForceRecord, cutoff_hz: float, threshold: float | None = None) -> Loading:
    """Clean the plates' signals and cut out their contacts. A `cutoff_hz` of 0 leaves them unfiltered."""
    raw = np.stack([plate.force for plate in record.plates])
    steady = median_filter(np.nan_to_num(raw), size=(1, tuning.SPIKE_SAMPLES, 1))
    least, most = np.percentile(steady, tuning.RANGE_PERCENTILES, axis=1)
    unused = (most - least).max(axis=1) < tuning.UNUSED_PLATE * np.abs(most).max(axis=1)
    raw[unused] = steady[unused] = least[unused] = most[unused] = 0
    sizes = (most - least).max(axis=0)
    axis = int(sizes.argmax())
    force_range = float(sizes.max())
    if force_range == 0 or (record.unit == "N" and force_range < tuning.LEAST_RANGE_N):
        raise GaitstreamError(
            "Nobody stepped on the plates: the force hardly changes. Use a trial of walking or running. If this is "
            "one, the signals may be in volts: export them calibrated."
        )
    if record.named_axes and axis != 2:
        raise GaitstreamError("No column holds the vertical force, which stances are found by. Export it too.")
    up = np.eye(3)[axis] * _upward(record, axis)
    notes = [] if record.named_axes else [f"Up is {axis_name(up)}, the axis along which the force changes most."]
    # A plate reports either the ground's push on the foot, or the foot's on the ground.
    signs = np.where((least + most) @ up < 0, -1.0, 1.0)
    rate_hz = record.rate_hz or _likely_rate(signs[:, None] * (steady @ up), force_range, notes)
    if cutoff_hz >= tuning.HIGHEST_CUTOFF * rate_hz:
        notes.append(f"At {rate_hz:.4g} samples a second there is nothing above {cutoff_hz:g} Hz to filter out.")
        cutoff_hz = 0

    forces = np.empty_like(raw)
    gaps = []
    noise = 0.0
    for plate, sign in enumerate(signs):
        filled, missing = _fill(sign * raw[plate], up, force_range, rate_hz)
        forces[plate], scatter = _zeroed(low_pass(filled, cutoff_hz, rate_hz), up, force_range, rate_hz)
        gaps.append(missing)
        noise = max(noise, scatter if (forces[plate] @ up).max() > tuning.LEAST_PEAK * force_range else 0.0)
    in_newtons = record.unit == "N" or (record.unit is None and force_range > tuning.NEWTONS_ABOVE)
    if threshold is None:
        threshold = _default_threshold(force_range, noise, in_newtons)
    filtered = f"filtered at {cutoff_hz:g} Hz" if cutoff_hz else "unfiltered"
    notes.append(f"A stance is where the vertical force, {filtered}, is above {threshold:.3g}{' N' * in_newtons}.")
    contacts = [
        _contact(plate, force, up, first, last, threshold, gaps[plate], rate_hz)
        for plate, force in enumerate(forces)
        for vertical in [force @ up]
        for first, last in runs(vertical > threshold)
        if vertical[first : last + 1].max() > tuning.LEAST_PEAK * force_range
        and last - first > tuning.SHORTEST_CONTACT_S * rate_hz
    ]
    contacts.sort(key=lambda contact: contact.start)
    walked = {contact for pair in pairwise(contacts) if _hands_over(*pair) for contact in pair}
    contacts = [replace(contact, double_support=contact in walked) for contact in contacts]
    return Loading(forces, up, rate_hz, threshold, contacts, notes)


def _hands_over(first: Contact, second: Contact) -> bool:
    """Whether one contact begins late in another and goes on well after it, as a walker's next step does."""
    return first.at(tuning.NEXT_STRIKE[0]) < second.start < first.end < second.at(tuning.NEXT_STRIKE[0])


def axis_name(direction: Array) -> str:
    """A unit vector as `+X` or `-Z`, or by its components if it lies along no axis."""
    axis = int(np.abs(direction).argmax())
    if abs(direction[axis]) > _ON_AXIS:
        return "+-"[int(direction[axis] < 0)] + "XYZ"[axis]
    return f"({', '.join(f'{part + 0:.2f}' for part in direction.round(2))})"


def _default_threshold(force_range: float, noise: float, in_newtons: bool) -> float:
    """The customary threshold, lowered for a light person and raised above a noisy plate's scatter."""
    usual = (
        min(tuning.THRESHOLD_N, tuning.HIGHEST_THRESHOLD * force_range)
        if in_newtons
        else tuning.UNITLESS_THRESHOLD * force_range
    )
    return max(usual, min(tuning.NOISE_SDS * noise, tuning.HIGHEST_NOISE_THRESHOLD * force_range))


def _upward(record: ForceRecord, axis: int) -> float:
    """The sign of up along its axis: towards the markers, or out of the plates' surface. Tables are taken as +."""
    corners = record.plates[0].corners
    if corners is None:
        return 1.0
    if record.markers is not None and np.isfinite(record.markers.xyz).any():
        return 1.0 if np.nanmedian(record.markers.xyz[..., axis]) >= corners[:, axis].mean() else -1.0
    return 1.0 if np.cross(corners[0] - corners[3], corners[0] - corners[1])[axis] >= 0 else -1.0


def _single_hump(vertical: Array) -> bool:
    return bool(vertical[tuning.PUSH_OFF_PERCENT] < tuning.SINGLE_HUMP * vertical[tuning.MID_STANCE_PERCENT])


def _likely_rate(vertical: Array, force_range: float, notes: list[str]) -> float:
    """A rate for the filter, where the file has no clock: the one that gives its stances a usual length."""
    spells = [
        plate[first : last + 1] for plate in vertical for first, last in runs(plate > tuning.LEAST_PEAK * force_range)
    ]
    spells = [spell for spell in spells if spell.max() > tuning.STEP_PEAK * force_range]
    humps = [_single_hump(spell[np.linspace(0, len(spell) - 1, POINTS).astype(int)]) for spell in spells]
    gait = "running" if 2 * sum(humps) > len(humps) else "walking"
    samples = float(np.median([len(spell) for spell in spells] or [tuning.FALLBACK_STANCE_SAMPLES]))
    rate_hz = samples / (tuning.ABOVE_LEAST_PEAK * tuning.TYPICAL_STANCE_S[gait])
    notes.append(
        f"The file has no time column, so times are in samples. The filter takes a stance to last "
        f"{tuning.TYPICAL_STANCE_S[gait]} s, as in {gait}, which makes about {float(f'{rate_hz:.2g}'):g} Hz. "
        "Give --rate to set it."
    )
    return rate_hz


def _fill(force: Array, up: Array, force_range: float, rate_hz: float) -> tuple[Array, Array]:
    """The force with its gaps filled, and where the filling cannot be trusted. Many programs blank an idle plate."""
    missing = np.isnan(force.sum(axis=1))
    force = force.copy()
    for first, last in runs(missing):
        edges = force[[index for index in (first - 1, last + 1) if 0 <= index < len(force)]]
        if (edges @ up < tuning.BLANKED_BELOW * force_range).all():
            force[first : last + 1] = 0
            missing[first : last + 1] = False
        else:
            force[first : last + 1] = np.linspace(edges[0], edges[-1], last - first + 3)[1:-1]
            missing[first : last + 1] = last - first + 1 > tuning.SHORT_GAP_S * rate_hz
    return force, missing


def usable_cutoff(cutoff_hz: float, rate_hz: float) -> float:
    """0, which is no filter, for samples too slow to hold anything above the cutoff."""
    return cutoff_hz if rate_hz > 2.5 * cutoff_hz else 0.0


def low_pass(force: Array, cutoff_hz: float, rate_hz: float) -> Array:
    """Filtered forwards and backwards, so with no lag. A cutoff of 0 is no filter."""
    if cutoff_hz == 0:
        return force
    sections = butter(2, cutoff_hz, fs=rate_hz, output="sos")
    return sosfiltfilt(
        sections, force, axis=0, padlen=min(len(force) - 1, round(tuning.FILTER_PADDING * rate_hz / cutoff_hz))
    )


def _zeroed(force: Array, up: Array, force_range: float, rate_hz: float) -> tuple[Array, float]:
    """The force less what the plate reads when idle, which may drift; and the scatter of that reading."""
    vertical = force @ up
    low = np.percentile(vertical, tuning.IDLE_PERCENTILE)
    quiet = runs(vertical < low + tuning.IDLE_BAND * force_range)
    idle = [(a, b + 1) for a, b in quiet if b - a > tuning.SHORTEST_IDLE_S * rate_hz]
    # A force that stays force_range and never levels out is a load, not an offset.
    levels_out = np.mean(vertical < low + tuning.LEVEL_BAND * force_range) >= tuning.LEVEL_SHARE
    if not idle or (low > tuning.LARGEST_OFFSET * force_range and not levels_out):
        return force, 0.0
    levels = np.array([np.median(force[a:b], axis=0) for a, b in idle])
    force = force - interpolate(np.arange(len(force)), np.mean(idle, axis=1), levels)
    return force, float(_MAD_TO_SD * np.median(np.abs(np.concatenate([force[a:b] @ up for a, b in idle]))))


def _contact(
    plate: int, force: Array, up: Array, first: int, last: int, threshold: float, missing: Array, rate_hz: float
) -> Contact:
    def crossing(inside: int, outside: int) -> float:
        if not 0 <= outside < len(force):
            return inside
        above = force[inside] @ up
        below = force[outside] @ up
        return inside + (outside - inside) * (above - threshold) / (above - below)

    start = crossing(first, first - 1)
    end = crossing(last, last + 1)
    samples = np.arange(max(first - 1, 0), min(last + 2, len(force)))
    curve = interpolate(np.linspace(start, end, POINTS), samples, force[samples])
    fault = None
    if first == 0 or last == len(force) - 1:
        fault = "cut off by the start or end of the recording"
    elif missing[samples].any():
        fault = "a gap in the force data"
    return Contact(plate, start, end, (end - start) / rate_hz, curve, curve @ up, fault)
