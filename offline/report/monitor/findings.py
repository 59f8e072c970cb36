"""What `monitor` says: its sentences and its `--json`."""

from typing import Any

import msgspec

from offline.curves.words import count
from offline.monitor.review import Review
from offline.monitor.strides import Stride, leg_name


def findings(review: Review) -> list[str]:
    """The result in plain words, the headline first."""
    if not review.found:
        watched = max(sum(stride in review.evidence for stride in review.walk.leg(side)) for side in review.walk.sides)
        return [
            f"No lasting change was found in the {count(watched, 'stride')} after a baseline of "
            f"{review.settings.baseline_strides}."
        ]
    return [
        f"The gait changed {'again ' * bool(number)}at {stride_name(review, found.change.onset)}. {found.change}"
        for number, found in enumerate(review.found)
    ]


def stride_name(review: Review, stride: Stride) -> str:
    """Such as "left stride 41 (uphill, 44.6 s)". Where each pass has a clock of its own, a time would name several."""
    places = review.walk.places
    starts = [each.start or 0.0 for each in review.walk.leg(stride.side) if places[each] == places[stride]]
    time = "" if stride.start is None or starts != sorted(starts) else f"{stride.start:.1f} s"
    where = ", ".join(filter(None, [places[stride], time]))
    return f"{leg_name(stride.side)} stride {stride.index}".lstrip() + (f" ({where})" if where else "")


def summary(review: Review) -> dict[str, Any]:
    """What `--json` prints."""
    changes = [
        found.change.as_dict() | {"onset_range": found.onset_range, "place": review.walk.places[found.change.onset]}
        for found in review.found
    ]
    return {
        "changed": bool(changes),
        "findings": findings(review),
        "warnings": review.warnings,
        "changes": changes,
        "strides": {side or "all": len(review.walk.leg(side)) for side in review.walk.sides},
        "left_out": dict(review.walk.left_out),
        "settings": msgspec.structs.asdict(review.settings),
    }
