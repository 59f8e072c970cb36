"""What is wrong in a subject's status, in words, with what to do about it."""

from collections.abc import Iterator
from typing import Any

from offline.stats.words import listing

SILENT_S = 2.0
LOSS = 0.05
DELAY_MS = 200.0
MARKER_RESIDUAL_MM = 25.0
IMU_RESIDUAL_DEG = 10.0

# For each trouble: what to say of the cameras, and of worn sensors.
_ADVICE = {
    "silent": (
        "No markers for {worst:.0f} s. Check that the camera software is streaming and the adapter is running.",
        "Nothing from {names} for {worst:.0f} s. Check the battery, the switch and the distance to the receiver.",
    ),
    "loss": (
        "{worst:.0%} of the marker frames are lost. Use a cable instead of Wi-Fi, or lower the frame rate.",
        "Up to {worst:.0%} of the samples of {names} are lost. Move the receiver closer, or lower the rate.",
    ),
    "delay": (
        "The markers arrive {worst:.0f} ms late. Check the network, and the load on the camera computer.",
        "The samples of {names} arrive up to {worst:.0f} ms late. Check the network, or send smaller batches.",
    ),
    "residual": (
        "The markers are {worst:.0f} mm from the fitted body. Look for one that has moved, then press Calibrate.",
        "The fitted body is up to {worst:.0f}° from {names}. Tighten the straps, then press Calibrate.",
    ),
}


def problems_of(status: dict[str, Any]) -> list[dict[str, Any]]:
    """Each problem's `text` and the `sensors` that it is about. Sensors with the same trouble share a sentence."""
    if status.get("ended"):
        return []
    troubled: dict[tuple[str, bool], dict[str, float]] = {}
    problems = []
    for name, sensor in status.get("sensors", {}).items():
        if trouble := next(_troubles(sensor), None):
            kind, amount = trouble
            troubled.setdefault((kind, name != "markers"), {})[name] = amount
        elif sensor.get("problem"):
            problems.append({"text": sensor["problem"], "sensors": [name]})
    for (kind, worn), amounts in troubled.items():
        text = _ADVICE[kind][worn].format(names=listing(list(amounts)), worst=max(amounts.values()))
        problems.append({"text": text, "sensors": list(amounts)})
    return problems


def _troubles(sensor: dict[str, Any]) -> Iterator[tuple[str, float]]:
    """The gravest first. A silent sensor's other figures are old."""
    for kind, key, limit in (
        ("silent", "silent_s", SILENT_S),
        ("loss", "loss", LOSS),
        ("delay", "delay_ms", DELAY_MS),
        ("residual", "residual_mm", MARKER_RESIDUAL_MM),
        ("residual", "residual_deg", IMU_RESIDUAL_DEG),
    ):
        if (sensor.get(key) or 0.0) > limit:
            yield kind, sensor[key]
