"""The tutorial's commands run word for word, and print what it shows. So do the lab guide's that show output."""

import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[1] / "docs"
NUMBER = r"(\d+(?:\.\d+)?)"
SAME_IN_EVERY_SHELL = r'gaitstream( [\w./*-]+| "[\w ]+")+'  # bash, PowerShell and cmd


def steps(page):
    """Each command, and the output that is shown before the next one, if any is."""
    blocks = re.findall(r"(?s)```(\w+)\n(.*?)\n```", (DOCS / page).read_text(encoding="utf-8"))
    after = [text if kind == "text" else None for kind, text in blocks[1:]] + [None]
    return [(text, shown) for (kind, text), shown in zip(blocks, after, strict=True) if kind == "sh"]


def check_output(shown, printed):
    """What lies between the lines `...` is printed in that order, give or take one in a measurement's last digit."""
    printed = " ".join(printed.replace("\\", "/").split())
    for passage in filter(None, (" ".join(part.split()) for part in re.split(r"(?m)^\.\.\.$", shown))):
        parts = re.split(NUMBER, passage)
        found = re.search(NUMBER.join(map(re.escape, parts[::2])), printed)
        assert found, f"{passage!r} is not in {printed!r}"
        for ours, theirs in zip(parts[1::2], found.groups(), strict=True):
            last_digit = 10.0 ** -len(ours.partition(".")[2])
            assert float(theirs) == pytest.approx(float(ours), abs=1.01 * last_digit), found[0]
        printed = printed[found.end() :]


def test_the_tutorial_word_for_word(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tutorial = steps("tutorial.md")
    assert len(tutorial) == 5
    for command, shown in tutorial + [step for step in steps("guides/lab.md") if step[1]]:
        assert re.fullmatch(SAME_IN_EVERY_SHELL, command)
        with monkeypatch.context() as patch:
            if "visit2" in command:  # Drawing takes seconds, and the first visit's report has tested it.
                patch.setattr("offline.report.visit.pdf.write_pdf", lambda visit, found, out: out / "report.pdf")
                patch.setattr("offline.report.document.to_svg", lambda figure: b"")
            run = cli(*shlex.split(command)[1:])  # Wildcards reach the program, as on Windows.
        assert run.status == 0, run.err
        said = re.sub(r"(?m)^[A-Z]+ +gaitstream\S* ", "", run.err)  # without pytest's prefix to what is logged
        check_output(shown, said + run.out)
    assert len(re.findall(rb"/Type /Page\b", Path("before/report.pdf").read_bytes())) == 4
    assert "From 3 left strides and 3 right strides with" in Path("before/report.html").read_text(encoding="utf-8")
    assert "Right knee flexion is" in Path("change/report.html").read_text(encoding="utf-8")

    every_curve = cli("compare", "before", "after", "--draws", 999)
    assert every_curve.out.startswith("Right knee flexion is") and len(every_curve.out.splitlines()) < 35
    assert re.search(r"\d+ other tests +> 0.05", every_curve.out)
    assert "the bands of moments and powers are wide" in every_curve.err
    adjusted = cli("compare", "before", "after", "--channel", "knee_r_flexion", "--covariate", "speed_m_s")
    assert "Stride measures that differ at equal speed: " in adjusted.out
    assert "positive pelvis obliquity is left side up" in every_curve.out

    legs = cli("compare", "before", "--by", "side", "--channel", "knee_r_flexion", "--channel", "knee_l_flexion")
    assert "between the legs' zeros" in legs.out and "calibrations" not in legs.out
    assert re.search(r"14\.\d° higher[^(]*\(left against right, 95 % interval 13.*It is also 6\.\d° lower", legs.out)
    assert "from 3 passes" in cli("report", "before").out
    assert "right stride 13 (after)." in cli("monitor", "before", "after").out


@pytest.mark.parametrize("shown", ["knee 12.7°", "hip 12.5°", "ankle 3°\n...\nknee 12.5°"])
def test_another_number_word_or_order_is_noticed(shown):
    check_output("knee 12.6°\n...\n3°", "knee 12.5° and ankle 3°")
    with pytest.raises(AssertionError):
        check_output(shown, "knee 12.5° and ankle 3°")
