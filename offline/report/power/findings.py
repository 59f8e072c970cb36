"""What `power` says: its sentences, its `--json` and its table."""

import math
from typing import Any

from offline.analyses.planning import Plan
from offline.curves.words import count, unit_of
from offline.report.summary import by_name, dependence_summary, design_summary
from offline.stats.power import MOST_CYCLES

_FEWEST_ADVISED = 10  # observations a group; with fewer, bands are too wide to place a change
_SHOWS_DRIFT = 40  # strides; with these a real runner's drift was allowed for, and with 30 only in part


def findings(plan: Plan) -> list[str]:
    """What the channel that needs the most needs, and how far to trust that."""
    angles = {part: curve for part, curve in plan.channels.items() if unit_of(part.name) == "°"}
    planned = angles or plan.channels
    part, curve = max(planned.items(), key=lambda item: item[1].needed or math.inf)
    needed = count(curve.needed or MOST_CYCLES, plan.design.unit)
    where = "from {:g} to {:g} % of the cycle".format(*plan.interval) if plan.interval else "all through the cycle"
    hardest = f"any of these {len(planned)} curves" if len(planned) > 1 else part.title.lower()
    who, twice = ("the study", ", each measured twice") if plan.paired else ("each group", "")
    sentences = [
        f"To find a change of {plan.change:g}{unit_of(part.name)} {where} in {hardest} with a chance of "
        f"{100 * plan.power:g} %, {who} needs {'' if curve.needed else 'more than '}{needed}{twice}."
    ]
    if any(each.dependence.corrected for each in plan.channels.values()):
        sentences.append(
            "This is rough, since the pilot's consecutive strides are correlated: another pilot could ask for half "
            "or twice as many."
        )
    else:
        sentences.append("This allows for what the pilot leaves uncertain, so a larger pilot often asks for fewer.")
    if plan.design.consecutive and plan.pilot_size < _SHOWS_DRIFT:
        sentences.append(
            f"A pilot of {count(plan.pilot_size, 'stride')} cannot show a slow drift, as from warming up or tiring. "
            f"With a drift, the study may need several times as many. Record a pilot of {_SHOWS_DRIFT} strides a leg."
        )
    if others := len(plan.channels) - len(planned):
        sentences.append(
            f"That is for the angles. For the {count(others, 'other curve')}, the change was taken in each one's unit."
        )
    if angles and not plan.design.by_subject:
        limit = (
            "it may take more, since markers or sensors that are put on again also change a curve's shape a little."
            if plan.interval
            else f"no number of {plan.design.unit}s tells a constant change from an error of the zero."
        )
        sentences.append(f"This holds while the markers or sensors stay on. Between two calibrations, {limit}")
    if plan.assumed_correlation is not None:
        sentences.append(
            f"The pilot has each {plan.design.unit} once, so the two measurements were taken to correlate by "
            f"{plan.assumed_correlation:g}. For a better answer, give a pilot with both, and --by LABEL."
        )
    if curve.needed and curve.needed < _FEWEST_ADVISED:
        sentences.append(f"Take at least {_FEWEST_ADVISED} all the same: with fewer, the bands are wide.")
    return sentences


def summary(plan: Plan) -> dict[str, Any]:
    """What `gaitstream power --json` prints."""
    channels = {
        part: {"needed": curve.needed, **dependence_summary(curve.dependence)} for part, curve in plan.channels.items()
    }
    sentences = findings(plan)
    asked = {"change": plan.change, "power": plan.power, "alpha": plan.alpha, "seed": plan.seed, "paired": plan.paired}
    return {
        "finding": sentences[0],
        "findings": sentences,
        **asked,
        **design_summary(plan.design),
        "channels": by_name(channels),
    }


def terminal_rows(plan: Plan) -> list[list[str]]:
    """The table that the command prints, under its header."""
    rows = [[part.title, str(curve.needed or "too many")] for part, curve in plan.channels.items()]
    return [["", plan.counted], *rows]
