"""The papers' tests in the report of `compare`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from offline.analyses.compare.comparison import Results
from offline.analyses.compare.papers import JointResult
from offline.curves.words import number
from offline.report.document import Block, Table
from offline.report.figures import GREY, shade
from offline.report.sections import CORRELATION_NOTE, colour, correlation, label_panel, line_key, pictures, shade_key
from offline.report.words import level, p_value, stretches
from offline.stats.ranges import runs


def curve_table(results: Results) -> list[Block]:
    """Bolten's tests of each later group against the reference."""
    groups = results.design.names[1:]
    alpha = results.options.alpha
    grid = results.grid
    cells = [
        [
            each.part.title + (f", {groups[index]}" if groups[1:] else ""),
            p_value(contrast.bootstrap.p),
            f"{number(contrast.bootstrap.statistic)} ({number(contrast.bootstrap.critical(alpha))})",
            p_value(contrast.max_t.p),
            f"{number(contrast.max_t.statistic)} ({number(contrast.max_t.critical(alpha))})",
            stretches(grid, contrast.differs),
            stretches(grid, contrast.bonferroni),
            stretches(grid, tested.bands[0].wide_spread.apart(tested.bands[index + 1].wide_spread)),
            correlation(contrast.dependence, results.design),
        ]
        for each in results.channels
        if (tested := results.papers.get(each.part)) and not each.realigned
        for index, contrast in enumerate(tested.contrasts)
    ]
    header = ["Curve", "Bootstrap p", "S", "Max-t p", "Max |t|", "Max-t at", "Bonferroni at"]
    header += ["Spreads apart", "Correlation"]
    caption = (
        "Each curve on its own, with no adjustment for the others or for calibrations. These tests resample, "
        "so with few curves their p-values cannot be small. "
        "Critical values are in brackets. Spreads apart: where Bolten's bands, mean ± z SD with Bonferroni's z, do "
        f"not overlap, so that hardly a single curve of one group looks like the other's. {CORRELATION_NOTE}"
    )
    return [Table(header, cells, caption)] if cells else []


def joint_blocks(results: Results) -> list[Block]:
    """The joints as rotations, and what realignment did to them."""
    if not results.joints:
        return []
    several = len(results.design.names) > 2
    grid = results.grid
    cells = [
        [
            each.part.title + (f", {each.group}" if several else ""),
            f"{number(np.degrees(each.permutation.statistic))}°",
            p_value(each.p_combined if results.options.realign else each.p),
            p_value(each.p_adjusted),
            *(
                (stretches(grid, each.tubes.apart), stretches(grid, results.difference_tube(each)))
                if each.tubes
                else ("no tubes",) * 2
            ),
        ]
        for each in results.joints
    ]
    header = ["Joint", "Length loss", "p", "Adjusted p", "Tubes apart", "Difference tube excludes no change"]
    caption = "p is the permutation test's, on the length of the path that one mean curve takes as seen from the other."
    if any(each.p != each.permutation.p for each in results.joints):
        caption += " Since the groups differ in size, the difference tube's p is given where that is larger."
    if results.options.realign:
        caption += " It is joined with the test of an angle staying further apart than re-applied markers explain."
    else:
        caption += " Adjusted p is the smallest of the joint's three angles'."
    marked = [row for row, each in enumerate(results.joints) if results.found(each)]
    blocks: list[Block] = [*_joint_pictures(results), Table(header, cells, caption, marked)]
    if results.moved:
        rows = [
            [
                ", ".join(filter(None, [each.part.title, each.group * several, each.subject])),
                f"{number(each.fit.proximal_deg)}°",
                f"{number(each.fit.distal_deg)}°",
                f"{100 * np.abs(each.fit.warp - np.linspace(0, 1, len(each.fit.warp))).max():.1f} %",
            ]
            for each in results.moved
        ]
        caption = (
            "What realignment took for re-applied markers and a change of pace. A real change of the same kind, such "
            "as a constant offset, is removed with it. The difference tube and the tests of single angles make no "
            "allowance for the fit. So the findings rest on each joint's permutation test, and the difference tube "
            "is shown only for joints that differ by it."
        )
        blocks.append(
            Table(["Realigned", "Upper segment turned", "Lower segment turned", "Largest shift in time"], rows, caption)
        )
    return blocks


def _joint_pictures(results: Results) -> list[Block]:
    """How far each joint's mean rotation is from the reference's."""
    grid = results.grid
    names = results.design.names

    def draw(axes: Axes, result: JointResult) -> None:
        assert result.tubes is not None
        axes.plot(grid, result.tubes.turn_deg, color=colour(names.index(result.group)))
        shade(axes, grid, result.tubes.apart)
        for first, last in runs(results.difference_tube(result)):
            axes.plot([grid[first] - 0.3, grid[last] + 0.3], [0, 0], color=GREY, linewidth=7, solid_capstyle="butt")
        axes.set_ylim(bottom=0)
        label_panel(axes, result.part, grid, results.phases.of, "degrees")

    key = [line_key(name, index) for index, name in enumerate(names) if index]
    key += [shade_key("tubes apart"), (Line2D([], [], color=GREY, linewidth=3.5), "difference tube excludes no change")]
    caption = (
        "The angle between the two groups' mean rotations, which takes in all three of a joint's angles. Tubes are "
        f"apart where each group's own {level(results.options.alpha)} confidence tube shares no rotation with the "
        "other's. The tube of the difference is more sensitive, and "
    ) + ("is shown for joints that differ." if results.moved else "holds its level over all joints together.")
    return pictures("joints", [each for each in results.joints if each.tubes], draw, key, caption)
