"""The report of `power`."""

from matplotlib.axes import Axes

from offline.analyses.planning import Plan
from offline.curves.labels import Part
from offline.curves.words import listing
from offline.report.document import Report, Section, Table
from offline.report.figures import GREY
from offline.report.power.findings import findings
from offline.report.sections import CORRELATION_NOTE, colour, correlation, left_out_section, line_key, pictures
from offline.stats.correlation import FEW_STRIDES
from offline.stats.power import MOST_CYCLES

_TOO_FEW = (
    f"Runs of fewer than {FEW_STRIDES} strides are not drawn. They are too short to show their correlation, "
    "so a finding from them is often false."
)


def plan_report(plan: Plan) -> Report:
    """Power against the size of the groups."""
    design = plan.design
    pilot = listing([f"{name} ({design.size(name)})" for name in design.names])
    correlated = any(curve.dependence.corrected for curve in plan.channels.values())

    def draw(axes: Axes, part: Part) -> None:
        curve = plan.channels[part]
        shown = curve.sizes >= (FEW_STRIDES if correlated else 0)
        axes.plot(curve.sizes[shown], 100 * curve.power[shown], color=colour(0))
        axes.axhline(100 * plan.power, color=GREY, linewidth=0.7, linestyle=":")
        axes.set(title=part.title, xlabel=plan.counted, ylabel="%", ylim=(0, 102))
        axes.locator_params(axis="x", integer=True, nbins=5)

    rows = [
        [
            part.title,
            f"{curve.needed:,}" if curve.needed else f"> {MOST_CYCLES:,}",
            correlation(curve.dependence, design),
        ]
        for part, curve in plan.channels.items()
    ]
    methods = (
        f"Power is that of the compare command for two {'paired conditions' if plan.paired else 'groups of one size'}, "
        f"with the level {plan.alpha:g} shared among the pilot's curves and stride measures. It was simulated "
        f"with seed {plan.seed} from Gaussian curves that vary as the pilot's do, and is the average over the "
        "variances and correlations that the pilot leaves possible."
    )
    caption = _TOO_FEW if correlated else ""
    figures = pictures("power", list(plan.channels), draw, [line_key("chance of finding the change", 0)], caption)
    sections = [
        Section("Power", figures),
        Section("Numbers", [Table(["Curve", f"{design.unit.title()}s needed", "Correlation"], rows, CORRELATION_NOTE)]),
        left_out_section(design),
        Section("Methods", [methods]),
    ]
    return Report("Study size", f"From the pilot {pilot}", findings(plan), sections, design.warnings)
