"""Markers in, joint angles and strides out, as pandas tables. The virtual walker stands in for the cameras.

Run `pip install pandas` first.
"""

import numpy as np

from devices import Cameras, Walk
from estimators import Tracker
from offline import to_pandas

walk = Walk(seconds=12, rng=1)
cameras = Cameras(walk)

# The settings are the tables of a setup file. Most walks need none.
tracker = Tracker({"markers": {"noise_mm": 1.0}}, static=cameras.standing())
outputs = list(tracker.run(cameras.frames()))
# With files of your own: outputs = offline.track("walk1.c3d", static="standing.c3d")

angles = to_pandas(outputs, "angles")
print(angles[["hip_r_flexion_deg", "knee_r_flexion_deg"]].describe().round(1))

strides = to_pandas(outputs, "strides")
print(strides.groupby("side")[["stride_time_s", "stance_percent", "stride_length_m"]].mean().round(2))

truth_deg = np.degrees(walk.truth(angles.index.to_numpy()).angle("knee_r_flexion"))
error_deg = np.sqrt(np.mean((angles["knee_r_flexion_deg"] - truth_deg) ** 2))
print(f"The right knee is {error_deg:.1f} degrees RMS from the truth.")
