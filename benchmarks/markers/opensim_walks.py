"""OpenSim's two example walks, on which the tracker is compared with its peers."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from devices.files.markers.reader import read_markers
from estimators.body.models import LOWER_BODY, UPPER_BODY
from estimators.frames import MarkerSeries
from estimators.settings import MarkerSettings, ModelSettings, Settings
from tests.support.data import DATA


@dataclass(frozen=True)
class Walk:
    folder: Path
    moving: str
    standing: str
    biomod: str
    osim: str
    setup: str
    upper_body: tuple[str, ...]
    moved: dict[str, str] = field(default_factory=dict)

    def read(self) -> tuple[MarkerSeries, MarkerSeries, MarkerSeries]:
        """The walk with the markers of the peers' model, the walk with all markers, and the standing trial."""
        whole, static = (read_markers(self.folder / name).series for name in (self.moving, self.standing))
        text = (self.folder / self.biomod).read_text(encoding="utf-8")
        names = tuple(re.findall(r"^marker (\S+)", text, re.MULTILINE))
        return MarkerSeries(whole.t, names, whole.xyz[:, [whole.names.index(name) for name in names]]), whole, static

    def equal_size(self, **markers: Any) -> Settings:
        """Settings that give our model as many degrees of freedom as the peers'."""
        model = ModelSettings(segments=LOWER_BODY + self.upper_body, knee="hinge", ankle="hinge")
        return Settings(model=model, markers=MarkerSettings(segments=self.moved, **markers))


WALKS = (
    Walk(
        DATA / "markers" / "opensim_gait2392",
        *("subject01_walk1.trc", "subject01_static.trc", "subject01.bioMod"),
        *("subject01_simbody.osim", "subject01_Setup_IK.xml", ("torso",), {"Top.Head": "torso"}),
    ),
    Walk(
        DATA / "markers" / "opensim_rajagopal",
        *("motion_capture_walk.trc", "static_walk_1.trc", "subject.bioMod"),
        *("subject_scaled_walk.osim", "ik_setup_walk.xml", tuple(name for name in UPPER_BODY if name != "head")),
    ),
)
