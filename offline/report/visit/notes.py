"""What makes a visit's findings doubtful, whose norms they rest on, and how they were reached."""

import re

import numpy as np

from devices.files.cycles.table import CALIBRATION
from estimators.body.sides import SIDE_WORDS, SIDES
from offline.analyses.norms.normal import LEG_LENGTH
from offline.analyses.norms.verdict import GROSS_DEG
from offline.analyses.visit.assessment import BORDERLINE_SDS, SHORTEST_PERCENT, SMALLEST_DEG, Assessment
from offline.curves.checks import unit_warnings
from offline.curves.clinical import PEAKS, PROFILE, STRIDE_MEASURES
from offline.curves.words import SENSOR_WORDS, channel_name, count, listing
from offline.report.visit.names import ANGLES, MEASURES
from offline.trials.visit import Visit

_FEW_STRIDES = 3  # on a leg; fewer may not be the person's usual ones
_FEW_PEOPLE = 30  # a smaller reference has rough ranges
_OTHER_SPEED = 0.3  # share of the reference's speed, at which healthy curves have changed by some 5°
_FLIGHT_STANCE_PERCENT = 50  # with a shorter stance both feet leave the ground
DOUBTED_MASS = "The mass does not fit the forces, so moments and powers may be out of scale, and are not judged."
_CHANNEL = re.compile(r"\b[a-z]+_[lr]_(flexion|adduction|rotation|progression)\b(?!\.\w)")


def cautions(visit: Visit, found: Assessment) -> list[str]:
    """The gravest first: the inputs, the tracker's own doubts, how far the reference fits, how few the strides are."""
    texts = [*visit.warnings, *_of_the_tracker(visit), *unit_warnings(visit.table, "The table")]
    texts += [
        *_about_zeros(visit, found),
        *_about_the_person(found),
        *_about_timing(found),
        *_not_in_the_reference(found),
        *_about_strides(found),
    ]
    return list(dict.fromkeys(texts))


def overview(visit: Visit, found: Assessment) -> str:
    """What was measured, in a line."""
    left, right = (found.legs[side].strides if side in found.legs else 0 for side in SIDES)
    used = sum(each.walks for each in visit.passes if len(each.table))
    given = sum(each.walks for each in visit.passes)
    passes = f"{used} of {given} passes" if used < given else f"{used} pass{'es' * (used > 1)}"
    how = f", measured with {SENSOR_WORDS[found.sensors]}" if found.sensors in SENSOR_WORDS else ""
    when = f" on {visit.date:%d %B %Y}" if visit.date else ""
    left_out = sum(sum(each.left_out.values()) for each in visit.passes)
    return (
        f"{left} left and {count(right, 'right stride')} from {passes}{how}{when}"
        + f"; {left_out} more left out" * bool(left_out)
    )


def reference(found: Assessment) -> str:
    """Whose norms these are, and how few."""
    normal = found.normal
    people = "one person's own strides" if normal.people == 1 else f"{normal.people} people"
    few = ", which is few, so its ranges are wide and rough" if 1 < normal.people < _FEW_PEOPLE else ""
    return f"The reference is {people}{few}. {normal.credit}".strip()


def methods(found: Assessment) -> list[str]:
    """Paragraphs for the last page."""
    windows = [
        f"{MEASURES[name].title.lower().removeprefix('peak ')} {start} to {end} %"
        for name, (_, _, (start, end)) in PEAKS.items()
        if name in found.measures
    ]
    peaks = f" Each peak is sought in a part of the cycle: {listing(windows)}." if windows else ""
    return [
        "Curves run from one foot strike to the next. The grey bands are the reference's mean ± 1 and ± 2 SD. A normal "
        "range holds 95 % of healthy people, allowing for the size of the reference. Pelvic obliquity and rotation are "
        f"positive when the side of the stride is up and forward. Moments are internal.{peaks}",
        f"A curve is named when a leg's mean is outside its normal range for {SHORTEST_PERCENT} % of the cycle and "
        f"{SMALLEST_DEG:g}° from the reference's mean, from which sizes are measured. It is borderline within "
        f"{BORDERLINE_SDS} SD. Most healthy people have some curve or measure outside. So a gait is called deviant "
        "only when one of them, or all curves together, are further out than chance gives among so many, or when a "
        f"curve is {GROSS_DEG:g}° off. The two legs' ranges of hip, knee and ankle flexion are also set against each "
        "other. Knee varus, knee rotation and ankle inversion are drawn but not judged, because "
        "markers on the skin measure them poorly.",
        "A variable's score is its root mean square distance from the reference's mean, every 2 % of the cycle. The "
        "Gait Profile Score is the root mean square of the nine (Baker and others, Gait & Posture 30, 2009). Both are "
        "found for each stride and averaged. Their normal ranges come from scoring each person of the reference "
        "against the others.",
    ]


def assumptions(found: Assessment) -> list[str]:
    """Why each curve that is marked "partly assumed" is so."""
    curves: dict[str, list[str]] = {}
    for (name, side), why in found.assumed.items():
        if name in ANGLES and side in found.legs:
            curves.setdefault(why, []).append(_assumed(found, name))
    # Markers give whole sentences, and IMUs a phrase that needs its curves' names.
    return [
        _in_words(why) if why.endswith(".") else f"{listing(list(dict.fromkeys(names))).capitalize()}: {why}."
        for why, names in curves.items()
    ]


def why_no_score(found: Assessment) -> str:
    """Why a leg that has strides has no Gait Profile Score; blank if each has one."""
    if found.gps.keys() == found.legs.keys():
        return ""
    if not found.has_angles:
        return "There is no Gait Profile Score without joint angles."
    if found.other_zero:
        bars = " The bars compare shapes only, with each curve's offset removed." * bool(found.scores)
        return f"There is no Gait Profile Score, because these sensors and the reference's have different zeros.{bars}"
    lacking = [name for name in PROFILE if any(name not in found.scores.get(side, ()) for side in found.legs)]
    titles = listing([ANGLES[name].title.lower() for name in lacking]) if lacking else "a stride with all of them"
    return f"A Gait Profile Score needs all nine variables, and the visit or the reference lacks {titles}."


def _in_words(text: str) -> str:
    """With `hip_r_rotation` as "right hip rotation"."""
    return _CHANNEL.sub(lambda name: channel_name(name[0]).lower() if name.start() else channel_name(name[0]), text)


def _of_the_tracker(visit: Visit) -> list[str]:
    """A warning that is not about every pass names its own."""
    used = [each for each in visit.passes if len(each.table)]
    texts = []
    for text in dict.fromkeys(text for info in visit.table.calibrations.values() for text in info.warnings):
        about = [each.name for each in used if text in each.warnings]
        texts.append((f"{listing(about)}: " if 0 < len(about) < len(used) else "") + _in_words(text))
    return texts


def _assumed(found: Assessment, name: str) -> str:
    """A curve's name, with its leg if only one rests on a prior; blank if none does."""
    sides = [SIDE_WORDS[side] for side in found.legs if (name, side) in found.assumed]
    leg = f"{sides[0]} " if len(sides) == 1 and not name.startswith("pelvis") else ""
    return leg + ANGLES[name].title.lower() if sides else ""


def _about_timing(found: Assessment) -> list[str]:
    if not (found.retimed and found.has_angles):
        return []
    leg = "" if found.retimed[1:] else f" on the {SIDE_WORDS[found.retimed[0]]}"
    return [
        f"Toe-off{leg} is outside its normal time. The findings compare stance with stance and swing with swing; the "
        "figures and scores do not, so part of what they show is timing."
    ]


def _about_zeros(visit: Visit, found: Assessment) -> list[str]:
    texts = []
    if found.other_zero and found.has_angles:
        texts.append(
            "This visit and the reference have different zeros: IMUs take the standing pose, and markers the bones. "
            "So a curve may lie some 10° off its band, a fixed crouch or equinus can go unseen, and only the shapes "
            "of the sagittal curves are judged."
        )
    elif assumed := [text for name in PROFILE if (text := _assumed(found, name))]:
        texts.append(f"Partly assumed, so a deviation there can go unseen: {listing(assumed)}.")
    if (calibrations := len(set(visit.table.labels.get(CALIBRATION, ())) - {""})) > 1:
        texts.append(
            f"The strides come from {calibrations} calibrations, whose zeros may differ. If they are of different "
            "visits, report on each apart. If not, give all passes one standing trial (--static)."
        )
    return texts


def _about_the_person(found: Assessment) -> list[str]:
    texts = []
    if found.size:
        usual = found.normal.values[LEG_LENGTH].mean
        texts.append(
            f"The legs are {found.size * usual:.2f} m long and the reference's {usual:.2f} m. The tables' normal "
            "ranges are scaled to that, which is rough, and the curves' bands are not. "
            "Use norms of people of this size."
        )
    stance = found.measures.get("stance_percent")
    speed = found.measures.get("speed_m_s")
    if stance and stance.normal and max(stance.values.values()) < _FLIGHT_STANCE_PERCENT < stance.normal.mean:
        texts.append("This is running, and the reference walks, so a deviation from it is no sign of a disorder.")
    elif speed and speed.normal and found.has_angles:
        own = float(np.mean(list(speed.values.values())))
        if abs(own / speed.normal.mean - 1) > _OTHER_SPEED:
            pace = "slowly bend their joints less" if own < speed.normal.mean else "fast bend their joints more"
            texts.append(
                f"The speed is {own:.2f} m/s and the reference's {speed.normal.mean:.2f} m/s. Healthy people who walk "
                f"this {pace}, so part of a deviation may be due to speed alone."
            )
    return texts


def _not_in_the_reference(found: Assessment) -> list[str]:
    measured = [name for name in PROFILE if any(name in leg.curves for leg in found.legs.values())]
    lacking = [ANGLES[name].title.lower() for name in measured if name not in found.normal.curves]
    unjudged = [name for name, measure in found.measures.items() if name not in found.normal.values]
    for names, words in ((STRIDE_MEASURES, "the stride measures"), (PEAKS, "moments and powers")):
        own = [MEASURES[name].title.lower() for name in unjudged if name in names]
        lacking += [words] if own and not any(name in found.normal.values for name in names) else own
    texts = [f"Not judged, since the reference lacks them: {listing(lacking)}."] if lacking else []
    return texts + [DOUBTED_MASS] * (found.doubted_mass and any(name in PEAKS for name in found.measures))


def _about_strides(found: Assessment) -> list[str]:
    texts = [f"The {SIDE_WORDS[side]} leg has no usable stride." for side in SIDES if side not in found.legs]
    few = [
        count(leg.strides, f"{SIDE_WORDS[side]} stride")
        for side, leg in found.legs.items()
        if leg.strides < _FEW_STRIDES
    ]
    return texts + ([f"With only {listing(few)}, this may not be the person's usual gait."] if few else [])
