"""What a column's name says that it holds."""

import re

JOINTS = "hip|knee|ankle|shoulder|elbow"
_JOINTS_ABROAD = "knie|h(?:ü|ue?)ft|sprunggelenk|heup|genou|hanche|cheville|rodilla|cadera|tobillo|ginocchio|caviglia"
_BODY_WORDS = re.compile(
    f"{JOINTS}|{_JOINTS_ABROAD}|pelvi|trunk|torso|lumbar|foot|flex|[ad][bd]duct|rotat|force|grf|moment|power"
)
_NOT_ANGLES = re.compile("force|grf|moment|power|torque|veloc|accel|emg|speed|(?<!le)(vel|acc|mom)(?![a-z])")


def names_a_signal(name: str) -> bool:
    """Whether a column's name is that of an angle or a force, rather than of a cycle or a person."""
    return _BODY_WORDS.search(name.lower()) is not None


def names_an_angle(name: str) -> bool:
    """Whether a column's name is that of a joint angle."""
    return (names_a_signal(name) or "angle" in name.lower()) and not names_another_quantity(name)


def names_another_quantity(name: str) -> bool:
    """Whether a column's name says that it is no angle, such as a moment or a muscle's activity."""
    return _NOT_ANGLES.search(name.lower()) is not None
