"""The report of a visit as a PDF. Its first two pages stand alone: findings, measures and scores; then the curves."""

from pathlib import Path

from offline.analyses.visit.assessment import Assessment
from offline.analyses.visit.measures import Measure
from offline.curves.clinical import PEAKS, STRIDE_MEASURES
from offline.report.figures import GREY, LEG_COLOURS, style
from offline.report.visit import notes
from offline.report.visit.figures import draw_grid, draw_profile, draw_ranges
from offline.report.visit.findings import findings
from offline.report.visit.lettering import unprintable
from offline.report.visit.names import ANGLES, KINETICS
from offline.report.visit.page import (
    TITLE,
    has_kinetics,
    measures_of,
    measures_table,
    passes_table,
    plate_strides,
)
from offline.report.visit.sheets import INK, ROW_IN, WIDTH_IN, Sheets, text_height
from offline.trials.visit import Visit

PDF_FILE = "report.pdf"
_HEADING_IN = 0.36
_PROFILE_IN = (1.7, 2.9)  # the least and the most height of the bars
_GRID_IN = 7.2  # the least height of the curves
_INDENT_IN = 0.2
_FINDING_PT, _CAUTION_PT, _NOTE_PT = 9.2, 8, 7.5
_HEADER_COLOURS = (INK, LEG_COLOURS["l"], LEG_COLOURS["r"], INK)


@style()
def write_pdf(visit: Visit, found: Assessment, out: Path) -> Path:
    """Write `report.pdf` under `out`, and return its path."""
    sheets = Sheets(TITLE, visit.name)
    cautions = _first_page(sheets, visit, found)
    if found.has_angles:
        sheets.new_sheet()
        if cautions:
            cautions = _cautions(sheets, cautions, sheets.room - _GRID_IN - _HEADING_IN, "More cautions")
        sheets.heading("Joint angles")
        draw_grid(sheets.figure, sheets.box(sheets.room), found, ANGLES)
    if has_kinetics(found):
        peaks = measures_of(found, PEAKS)
        sheets.new_sheet()
        sheets.heading("Moments and powers")
        sheets.paragraph(plate_strides(found), _CAUTION_PT, GREY)
        draw_grid(sheets.figure, sheets.box(sheets.room - _measures_height(peaks) - 0.6), found, KINETICS)
        _measures(sheets, "Peaks", peaks)
    sheets.new_sheet()
    if cautions:
        sheets.heading("More cautions")
        for text in cautions:
            sheets.paragraph(text, _CAUTION_PT, indent=_INDENT_IN, bullet="•")
    sheets.heading("Passes and strides")
    sheets.table(passes_table(visit), (1.9, 0.42, 0.5, 1.25, WIDTH_IN - 4.07), (*_HEADER_COLOURS, INK))
    for title, texts in ("What is assumed", notes.assumptions(found)), ("Methods", notes.methods(found)):
        if texts:
            sheets.heading(title)
        for text in texts:
            sheets.paragraph(text, _CAUTION_PT)
            sheets.y += 0.04
    sheets.write(out / PDF_FILE)
    return out / PDF_FILE


def lettering_warnings(visit: Visit) -> list[str]:
    """What the PDF cannot print of the names and notes that people typed."""
    lacking = unprintable("".join([visit.name, *(each.name + each.note for each in visit.passes)]))
    text = (
        f"No font on this computer has the letters {lacking}, so the PDF gives their Unicode numbers. The page shows "
        "them. Install a font that has them, such as Noto Sans CJK, or give another --name."
    )
    return [text] if lacking else []


def _first_page(sheets: Sheets, visit: Visit, found: Assessment) -> list[str]:
    """Gives the cautions for which it had no room."""
    sheets.new_sheet()
    sheets.paragraph(notes.overview(visit, found) + ".", 8.5, GREY)
    sheets.heading("Findings")
    for index, text in enumerate(findings(found)):
        sheets.paragraph(text, _FINDING_PT, bold=not index, indent=_INDENT_IN, bullet="•")
    measures = measures_of(found, STRIDE_MEASURES)
    closing = [text for text in (notes.why_no_score(found), notes.reference(found)) if text]
    closing_in = sum(text_height(text, _NOTE_PT) for text in closing) + 0.15
    below = _measures_height(measures) + _HEADING_IN + _PROFILE_IN[0] * bool(found.scores) + closing_in
    rest = notes.cautions(visit, found)
    if rest:
        rest = _cautions(sheets, rest, sheets.room - below, "Read with care")
    _measures(sheets, "Stride measures", measures)
    sheets.heading("Gait Profile Score")
    if found.scores:
        height = min(max(sheets.room - closing_in, 0.7 * _PROFILE_IN[0]), _PROFILE_IN[1])
        draw_profile(sheets.figure, sheets.box(height), found)
        sheets.y += 0.06
    for text in closing:
        sheets.y += 0.03
        sheets.paragraph(text, _NOTE_PT, GREY)
    return rest


def _cautions(sheets: Sheets, texts: list[str], room: float, title: str) -> list[str]:
    """As many as fit in `room` inches, in an amber box. Gives the others."""
    heights = [text_height(text, _CAUTION_PT, indent=_INDENT_IN) for text in texts]
    frame = 0.38
    shown = len(texts)
    while shown and frame + sum(heights[:shown]) > room:
        shown -= 1
    sheets.y += 0.08
    top = sheets.y
    sheets.y += 0.05
    more = f" ({len(texts) - shown} more on the following pages)" if shown < len(texts) else ""
    sheets.paragraph(title + more, 8.5, "#8a5a00", bold=True, indent=0.1)
    for text in texts[:shown]:
        sheets.paragraph(text, _CAUTION_PT, indent=_INDENT_IN + 0.03, bullet="•")
    sheets.y += 0.05
    sheets.fill(0, top, WIDTH_IN, sheets.y - top, "#fdf6e7")
    sheets.fill(0, top, 0.035, sheets.y - top, "#b97800")
    return texts[shown:]


def _measures_height(measures: list[Measure]) -> float:
    return _HEADING_IN + ROW_IN * (len(measures) + 1) if measures else 0.0


def _measures(sheets: Sheets, title: str, measures: list[Measure]) -> None:
    if measures:
        sheets.heading(title, _measures_height(measures) - _HEADING_IN)
        beside = sheets.table(measures_table(measures), (2.6, 0.72, 0.72, 1.15), _HEADER_COLOURS)
        draw_ranges(sheets.figure, beside, measures)
