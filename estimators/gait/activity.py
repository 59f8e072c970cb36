"""Whether a stride is one of walking, of running, or of neither."""

from dataclasses import dataclass
from typing import Literal

from estimators.gait.imu_motion import Travel
from estimators.gait.measures import Stride
from estimators.outputs import Event

NOT_GAIT = "not walking or running"
STAIRS = "stairs"

WALKING_STANCE_PERCENT = 50.0  # with more, a foot is always down
_LONGEST_RUNNING_STRIDE_S = 1.2  # the slowest jog's; a longer stride with a short stance is a limp
_MOSTLY_STANDING_PERCENT = 92.0  # of stance; the slowest walkers stay below 90
_TOGETHER = 0.06  # of a stride; feet that both lift and land closer together are jumping
_SHORTEST_STRIDE_M = 0.08  # forwards, by an IMU; a leg that swings to and fro gets less far
_STAIR_RISE_M = 0.12  # in a stride; less than one low step,
_STAIR_SLOPE = 0.25  # and steeper than a ramp
_RISE_PER_FORCE = 0.05  # m in a stride, feigned by each m/s² that an accelerometer is off in an unknown direction


@dataclass(frozen=True, slots=True)
class Footfall(Event):
    """A strike as an IMU gives it to the cycle cutter, once the foot has come to rest. It is not published.

    `travel` is that of the swing before it, if known. Only from a sensor `on_foot` is it good enough to report.
    `force_error` is the m/s² by which that sensor is known to misread gravity.
    """

    travel: Travel | None = None
    on_foot: bool = False
    force_error: float = 0.0

    def measures(self, seconds: float) -> dict[str, float]:
        """Those of the stride that it ends, which took so long."""
        if self.travel is None or not self.on_foot:
            return {}
        length = self.travel.length
        return {"stride_length_m": length, "speed_m_s": length / seconds, "clearance_m": self.travel.lift}


def not_gait(stride: Stride, last: Event) -> str | None:
    """Why a stride that ends with the strike `last` is neither level walking nor running; None if it is one."""
    near = _TOGETHER * stride.seconds
    lifted_together = any(abs(own - other) < near for own in stride.offs for other in stride.other_offs)
    if lifted_together and all(min(t - stride.start, stride.end - t) < near for t in stride.other_strikes):
        return NOT_GAIT
    if isinstance(last, Footfall) and last.travel is not None:
        if last.travel.forward < max(_SHORTEST_STRIDE_M, last.travel.lift):  # a jump goes more up than on
            return NOT_GAIT
        if on_stairs(max(abs(last.travel.rise) - _RISE_PER_FORCE * last.force_error, 0.0), last.travel.length):
            return STAIRS
    return None


def on_stairs(rise_m: float, length_m: float) -> bool:
    """Whether a foot that ends so much higher, and so far on, has gone up or down a step."""
    return abs(rise_m) > max(_STAIR_RISE_M, _STAIR_SLOPE * length_m)


def mostly_standing(stride: Stride) -> bool:
    """Whether the foot stayed down so long that the person must have stopped."""
    return len(stride.offs) == 1 and 100 * (stride.offs[0] - stride.start) > _MOSTLY_STANDING_PERCENT * stride.seconds


def gait_of(stride: Stride, measures: dict[str, float]) -> Literal["walk", "run"]:
    """A runner's foot is down for under half of the stride, and never together with the other."""
    short_stance = measures.get("stance_percent", 100.0) < WALKING_STANCE_PERCENT
    flies = measures.get("double_support_percent", 0.0) <= 0
    return "run" if short_stance and flies and stride.seconds < _LONGEST_RUNNING_STRIDE_S else "walk"
