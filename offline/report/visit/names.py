"""What a physician calls each curve and measure, and the scales that gait reports usually have."""

from typing import NamedTuple

from offline.analyses.visit.measures import Measure
from offline.stats.regions.departures import ALPHA


class Angle(NamedTuple):
    """`low` and `high` label the axis. `less` and `more` go before "than normal".

    `shallower` stands for `more` where the normal angle is negative, as a hip that fails to extend is less extended.
    `deeper` stands for `less` where the person's angle is negative.
    """

    title: str
    low: str
    high: str
    limits: tuple[float, float]
    part: str = ""
    parts: str = ""
    less: str = ""
    more: str = ""
    shallower: str = ""
    deeper: str = ""


class Quantity(NamedTuple):
    title: str
    unit: str
    decimals: int
    low: str = "low"
    high: str = "high"


_PELVIS = ("pelvis", "pelvis")
_HIP = ("hip", "hips")
ANGLES = {
    "pelvis_tilt": Angle(
        "Pelvic tilt", "Post", "Ant", (-10, 30), *_PELVIS, "tilted further back", "tilted further forward"
    ),
    "pelvis_obliquity": Angle("Pelvic obliquity", "Down", "Up", (-15, 15), *_PELVIS, "lower", "higher"),
    "pelvis_rotation": Angle(
        "Pelvic rotation",
        "Back",
        "Fwd",
        (-20, 20),
        *_PELVIS,
        "further back",
        "further forward",
    ),
    "hip_flexion": Angle(
        "Hip flexion", "Ext", "Flex", (-30, 50), *_HIP, "less flexed", "more flexed", "less extended", "more extended"
    ),
    "hip_adduction": Angle("Hip adduction", "Abd", "Add", (-20, 20), *_HIP, "more abducted", "more adducted"),
    "hip_rotation": Angle(
        "Hip rotation", "Ext", "Int", (-30, 30), *_HIP, "more externally rotated", "more internally rotated"
    ),
    "knee_flexion": Angle(
        "Knee flexion", "Ext", "Flex", (-10, 80), "knee", "knees", "less flexed", "more flexed", "", "more extended"
    ),
    "knee_adduction": Angle("Knee varus", "Val", "Var", (-20, 20)),
    "knee_rotation": Angle("Knee rotation", "Ext", "Int", (-30, 30)),
    "ankle_flexion": Angle(
        "Ankle dorsiflexion",
        "Plant",
        "Dors",
        (-35, 30),
        "ankle",
        "ankles",
        "less dorsiflexed",
        "more dorsiflexed",
        "less plantarflexed",
        "more plantarflexed",
    ),
    "ankle_adduction": Angle("Ankle inversion", "Ever", "Inv", (-25, 25)),
    "foot_progression": Angle(
        "Foot progression", "Out", "In", (-40, 20), "foot", "feet", "turned further out", "turned further in"
    ),
}
KINETICS = {
    "hip_moment_sagittal": Angle("Hip extensor moment", "Flex", "Ext", (-1.5, 1.5)),
    "hip_moment_frontal": Angle("Hip abductor moment", "Add", "Abd", (-0.5, 1.5)),
    "hip_power": Angle("Hip power", "Abs", "Gen", (-2, 2)),
    "knee_moment_sagittal": Angle("Knee extensor moment", "Flex", "Ext", (-1, 1.2)),
    "knee_moment_frontal": Angle("Knee abductor moment", "Add", "Abd", (-0.5, 1)),
    "knee_power": Angle("Knee power", "Abs", "Gen", (-2.5, 2)),
    "ankle_moment_sagittal": Angle("Ankle plantarflexor moment", "Dors", "Plant", (-0.5, 2)),
    "ankle_moment_frontal": Angle("Ankle evertor moment", "Inv", "Ever", (-0.5, 0.5)),
    "ankle_power": Angle("Ankle power", "Abs", "Gen", (-2, 5)),
}
MEASURES = {
    "speed_m_s": Quantity("Speed", "m/s", 2),
    "cadence_spm": Quantity("Cadence", "steps/min", 0),
    "stride_length_m": Quantity("Stride length", "m", 2, "short", "long"),
    "step_length_m": Quantity("Step length", "m", 2, "short", "long"),
    "step_width_m": Quantity("Step width", "m", 2, "narrow", "wide"),
    "stance_percent": Quantity("Stance", "% of stride", 1, "short", "long"),
    "single_support_percent": Quantity("Single support", "% of stride", 1, "short", "long"),
    "double_support_percent": Quantity("Double support", "% of stride", 1, "short", "long"),
    "hip_extensor_moment": Quantity("Peak hip extensor moment", "N·m/kg", 2),
    "hip_flexor_moment": Quantity("Peak hip flexor moment", "N·m/kg", 2),
    "hip_abductor_moment": Quantity("Peak hip abductor moment", "N·m/kg", 2),
    "knee_extensor_moment": Quantity("Peak knee extensor moment", "N·m/kg", 2),
    "ankle_plantarflexor_moment": Quantity("Peak plantarflexor moment", "N·m/kg", 2),
    "ankle_push_off_power": Quantity("Ankle push-off power", "W/kg", 1),
}


def amount(name: str, value: float | None) -> str:
    """A measure's value without its unit; a dash for none."""
    return "–" if value is None else f"{value:.{MEASURES[name].decimals}f}".replace("-", "−")


def visibly_outside(measure: Measure, value: float) -> bool:
    """Whether a value is outside its normal range, also as the two are printed."""
    edges = [amount(measure.name, edge) for edge in measure.range or ()]
    return measure.p(value) < ALPHA and amount(measure.name, value) not in edges


def range_text(measure: Measure) -> str:
    """A measure's normal range without its unit."""
    return " to ".join(amount(measure.name, edge) for edge in measure.range) if measure.range else "–"
