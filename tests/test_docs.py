"""The manual's examples run, its links lead somewhere, and it covers what is public."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from streamer.cli.app import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def test_the_api_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", API)), {})
    assert (tmp_path / "report" / "report.html").is_file()


@pytest.mark.parametrize("package", ["estimators", "devices", "offline"])
def test_every_public_name_exists_and_is_documented(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        assert callable(getattr(module, name))
        assert re.search(rf"[`.]{name}\b", API), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", prose(target))
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], anchor


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(cli, command):
    shown = cli(command, "--help")
    assert shown.status == 0 and f"gaitstream {command}" in shown.out.partition("Example")[2]


def test_help_does_not_wait_for_heavy_libraries():
    heavy = {"numba", "matplotlib", "scipy", "pandas"}
    probe = f"import sys, streamer.cli.app as app; app.build(); print(*{heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout == "\n"
