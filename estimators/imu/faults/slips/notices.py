"""What the user is told of a sensor that has turned."""

import numpy as np
from scipy.spatial.transform import Rotation

from estimators.arrays import Array
from estimators.imu.faults import tuning
from estimators.outputs import Notice


def mend_notices(t: float, segment: str, turn: Array, right_at: float | None = None) -> list[Notice]:
    """Tell of a slip that was mended. One that was found late came with the time when the sensor was last right."""
    strides = "The strides in between are left out"
    if right_at is not None:
        strides = f"That was found late, so strides that were kept since {right_at:.0f} s may be off by as much"
    text = (
        f"The sensor on {segment} has turned by {np.degrees(Rotation.from_matrix(turn).magnitude()):.0f}° on its "
        f"segment, and was calibrated again from the gait. {strides}, and the zero of "
        "the angles next to it may have moved by a few degrees. If the person has turned that segment instead, "
        "the angles now hide it: stand, and calibrate again."
    )
    return [
        Notice(t, "info", "calibrated", f"Calibrated {segment} again from the gait until {t:.1f} s."),
        Notice(t, "warning", "imu_slipped", text),
    ]


def open_notice(t: float, segment: str, vector: Array) -> Notice:
    """Tell of a turn, as a rotation vector, that may be the sensor's or the person's."""
    text = (
        f"The sensor on {segment} is suddenly turned by {np.degrees(np.linalg.norm(vector)):.0f}° against the earlier "
        "gait. Either it has slipped or the person now holds that segment so, and its joints cannot tell which. The "
        "angles show the change, and their SDs allow for it. Check the strap; then stand, and calibrate again."
    )
    if np.linalg.norm(vector) > tuning.UNUSABLE:
        text += " Until then, its strides are left out."
    return Notice(t, "warning", "imu_mounting", text)
