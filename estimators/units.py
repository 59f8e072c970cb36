"""Units and axes: how people spell them, and which unit the numbers show when none is stated.

Files, adapters and the live tracker all ask here, so the same words and numbers mean the same everywhere.
"""

import math
import re
from collections.abc import Collection, Iterator

import numpy as np

from estimators.arrays import Array
from estimators.errors import GaitstreamError

STANDARD_GRAVITY = 9.80665  # m/s²

# Factors to SI, by the spelling that `unit_key` gives.
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "dm": 0.1, "km": 1000.0, "in": 0.0254, "ft": 0.3048}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
RATE_UNITS = {"rad/s": 1.0, "deg/s": math.pi / 180}
ACCELERATION_UNITS = {"m/s2": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000}
# Forces divided by mass or body weight cannot become newtons, so each has a base unit beside its factor.
FORCE_UNITS = {
    "n": ("N", 1.0),
    "kn": ("N", 1e3),
    "kgf": ("N", STANDARD_GRAVITY),
    "lbf": ("N", 4.448222),
    "n/kg": ("N/kg", 1.0),
    "bw": ("BW", 1.0),
    "%bw": ("BW", 0.01),
}
KNOWN_UNITS = frozenset({*LENGTH_UNITS, *TIME_UNITS, *ANGLE_UNITS, *RATE_UNITS, *ACCELERATION_UNITS, *FORCE_UNITS})

_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "in": "inch inches",
    "ft": "feet",
    "s": "sec secs second seconds",
    "ms": "msec msecs millis millisec millisecond milliseconds",
    "us": "usec micros microsec microsecond microseconds",
    "ns": "nsec nanos nanosec nanosecond nanoseconds",
    "min": "minute minutes",
    "deg": "degs degree degrees grad",  # Grad is German for degree.
    "rad": "rads radian radians",
    "deg/s": "dps d/s",
    "m/s2": "mps2 ms2",
    "mg": "millig",
    "n": "newton newtons nt",
    "lbf": "lb lbs",
    "bw": "xbw n/bw",
}
_SHORT = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_SYMBOLS = str.maketrans({"µ": "u", "μ": "u", "°": "deg", "º": "deg", "⁻": "-", "¹": "1", "²": "2"})

# Guessing a length. Each range spans a factor of ten at most, so that only one unit can fit.
LEG_LENGTH_M = (0.2, 1.5)  # From pelvis to feet: a crouching child to a very tall adult.
BODY_SPREAD_M = (0.35, 3.5)  # The diagonal of the box around a person's markers.
LENGTH_NAMES = {"m": "metres", "cm": "centimetres", "mm": "millimetres", "km": "kilometres"}  # km: scaled twice

# Guessing an IMU's units, from one window of samples at a time.
WINDOW_S = 1.0  # About a stride, over which a limb's accelerations cancel and gravity remains.
FEWEST_SAMPLES = 8  # Fewer in a window show no spread.
_WINDOW_STEP_S = 0.25  # The live tracker looks this often.
# The median size of a worn accelerometer's reading, in g. A running limb's reaches 3. The range for mg ends sooner,
# so that raw counts of 2,048 to a g are not taken for it.
_USUAL_READING_G = {"g": (0.7, 3.0), "mg": (0.7, 1.5)}
_LEAST_STEADY_SHARE = 0.4  # The mean reading over its median size. With gravity taken out, the mean is near zero.
FASTEST_LIMB_RAD_S = 35.0  # About each axis. Also the range of most gyroscopes, 2,000 deg/s.
_PEAK_PERCENTILE = 99  # A gyroscope's peak, leaving out spikes.
_WIDEST_RANGE_DEG_S = 4000  # Of gyroscopes made for people. Larger readings are raw counts.
_TOO_FAST_SHARE = 0.1  # Of a window's samples; an impact is briefer.
_GRAVITY_ALONE_G = (0.7, 1.3)  # A mean reading outside this is not just gravity, and does not show the tilt.
_STEADY_TILT_RAD = math.radians(20)  # A trunk's readings stay this near to one direction in walking.
_WILD_TILTING_RAD_S = 8.0  # Kept up for a tenth of a window, this turns a sensor by 45°.
_CALM_G = 0.4  # As an SD. A foot or shank that really turns so fast is shaken more.
_LEAST_CLAIMED_TILT_RAD = 0.2  # As an SD. Less could come from a gyroscope's bias.
_CLAIMED_OVER_FELT = 8.0  # Near 1 in rad/s and 57 in deg/s; this is their geometric mean.
_GAP_STEPS = 4  # Rates cannot be integrated across a gap of more sample steps.

_TO_Z_UP = {
    "z": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
    "x": [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    "-z": [[1, 0, 0], [0, -1, 0], [0, 0, -1]],
    "-y": [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    "-x": [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
}


def unit_key(unit: str) -> str:
    """One spelling for a unit: `m/s^2`, `m/s²`, `M S-2` and `metres per second squared` are all `m/s2`.

    Text that is no known unit only loses its case, spaces and brackets.
    """
    plain = re.sub(r"[\s^*.·]", "", unit.strip("()[]{} ").lower().translate(_SYMBOLS))
    short = re.sub(r"(?<!/)s(?:ec)?-(?:1|(2))$", r"/s\1", plain)
    short = re.sub("[_()-]", "", short).replace("per", "/").replace("squared", "2")
    short = re.sub("[a-z]+", lambda word: _SHORT.get(word[0], word[0]), short).replace("/s/s", "/s2")
    short = _SHORT.get(short, short)
    return short if short in KNOWN_UNITS else plain


def spellings(units: Collection[str]) -> list[str]:
    """These units' keys, and the other words for them."""
    return [word for unit in units for word in (unit, *_SPELLINGS.get(unit, "").split())]


def si_factor(unit: str, known: dict[str, float], what: str) -> float:
    """What a value in `unit`, however it is spelled, is multiplied by to give SI."""
    if unit_key(unit) not in known:
        raise GaitstreamError(f"{unit!r} is not a unit of {what}. Use one of: {', '.join(known)}.")
    return known[unit_key(unit)]


def guess_length_unit(size: float, credible_m: tuple[float, float]) -> str | None:
    """The unit in which a body's `size` lies in `LEG_LENGTH_M` or `BODY_SPREAD_M`; None if there is none."""
    least, most = credible_m
    return next((unit for unit in LENGTH_NAMES if least <= size * LENGTH_UNITS[unit] < most), None)


def windows(t: Array) -> Iterator[slice]:
    """The stretches of a whole recording, at rising times `t` (s), that the live tracker would judge in turn."""
    starts = np.unique(np.floor((t - t[:1]) / _WINDOW_STEP_S), return_index=True)[1]
    stops = np.searchsorted(t, t[starts] + WINDOW_S)
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        if stop - start >= FEWEST_SAMPLES:
            yield slice(start, stop)
        if stop == len(t):
            return


def guess_acceleration_unit(acc: Array) -> str:
    """The unit in which a sensor's first window, `acc` (samples, 3), feels gravity; `m/s2` if there is none."""
    usual = float(np.median(np.linalg.norm(acc, axis=1)))
    if np.linalg.norm(acc.mean(axis=0)) > _LEAST_STEADY_SHARE * usual:
        for unit, (least, most) in _USUAL_READING_G.items():
            if least < usual * ACCELERATION_UNITS[unit] / STANDARD_GRAVITY < most:
                return unit
    return "m/s2"


def peak_rate(gyr: Array) -> float:
    """The largest of a gyroscope's (samples, 3) readings, but for spikes."""
    return float(np.nanpercentile(np.abs(gyr).max(axis=1), _PEAK_PERCENTILE))


def raw_count_peak(gyr: Array) -> float | None:
    """A gyroscope's peak, of (samples, 3) as sent, if they are raw counts: too large, or large and whole."""
    peak = peak_rate(gyr)
    whole_numbers = np.array_equal(gyr, gyr.round(), equal_nan=True)
    return peak if peak > _WIDEST_RANGE_DEG_S or (peak > FASTEST_LIMB_RAD_S and whole_numbers) else None


def rates_in_degrees(t: Array, gyr: Array, acc: Array | None) -> bool:
    """Whether one window's rates are too large for rad/s, or for how little gravity turns. One such window decides.

    `t` is (samples,) in s, `gyr` (samples, 3) as sent, and `acc` (samples, 3) in m/s².
    """
    if np.mean(np.abs(gyr).max(axis=1) > FASTEST_LIMB_RAD_S) > _TOO_FAST_SHARE:
        return True
    if acc is None:
        return False
    least, most = _GRAVITY_ALONE_G
    if not least < np.linalg.norm(acc.mean(axis=0)) / STANDARD_GRAVITY < most:
        return False
    return _swings_while_upright(gyr, acc) or _tilts_more_than_felt(t, gyr, acc)


def _swings_while_upright(gyr: Array, acc: Array) -> bool:
    """Whether gravity keeps its direction though the rates, read as rad/s, swing wildly: a walking pelvis."""
    directions = acc / np.maximum(np.linalg.norm(acc, axis=1, keepdims=True), np.finfo(float).tiny)
    steady = np.linalg.norm(directions.mean(axis=0)) > math.cos(_STEADY_TILT_RAD)
    calm = np.linalg.norm(acc.std(axis=0)) < _CALM_G * STANDARD_GRAVITY
    tilting = np.linalg.norm(np.cross(gyr, directions), axis=1)
    return bool(steady and calm and np.mean(tilting > _WILD_TILTING_RAD_S) > _TOO_FAST_SHARE)


def _tilts_more_than_felt(t: Array, gyr: Array, acc: Array) -> bool:
    """Whether the rates, read as rad/s, would move gravity far more than the accelerometer feels: a slow sway."""
    steps = np.diff(t)
    if steps.max() > _GAP_STEPS * np.median(steps):
        return False
    gravity = acc.mean(axis=0)
    moved = np.cumsum(np.cross(gyr, gravity), axis=0) * steps.mean()
    claimed = np.linalg.norm(moved.std(axis=0))
    felt = np.linalg.norm(acc.std(axis=0))
    return bool(claimed > _LEAST_CLAIMED_TILT_RAD * np.linalg.norm(gravity) and claimed > _CLAIMED_OVER_FELT * felt)


def axes_rotation(axes: str) -> list[list[float]]:
    """The rotation written as "x -z y": which of the device's axes become our X, Y and Z."""
    terms = re.findall(r"([+-]?)([xyz])", axes.lower())
    if sorted(letter for _, letter in terms) != ["x", "y", "z"] or re.search(r"[^xyz\s,+-]", axes.lower()):
        raise GaitstreamError(f'The axes {axes!r} must name x, y and z once each, with signs, such as "x -z y".')
    cyclic = "".join(letter for _, letter in terms) in "xyzxy"
    if cyclic == bool(sum(sign == "-" for sign, _ in terms) % 2):
        raise GaitstreamError(f"The axes {axes!r} are a mirror image, which swaps left and right. Change one sign.")
    return [[float(f"{sign}1") if axis == letter else 0.0 for axis in "xyz"] for sign, letter in terms]


def turn_to_z_up(up: str) -> Array:
    """The (3, 3) rotation from a lab whose upward axis is `up`, such as "y" or "-z", to one with Z up."""
    return np.array(_TO_Z_UP[up], dtype=float)
