"""A knee from two IMUs, fed a batch at a time as a live program would. The wearer stands, then walks.

Run `pip install pandas` first.
"""

from devices import Imus, Walk
from estimators import Notice, Tracker
from offline import to_pandas

walk = Walk(seconds=25, stand_s=4, rng=1)
sensors = Imus(walk, segments=["thigh_r", "shank_r"])

tracker = Tracker({"imu": {"stand": (0.5, 3.5)}})  # seconds; without this, the tracker finds the standing itself
outputs = []
for frame in sensors.frames():
    outputs += tracker.feed(frame)
outputs += tracker.finish()
# With files of your own: outputs = offline.track(imu={"thigh_r": "thigh.csv", "shank_r": "shank.csv"})

for output in outputs:
    if isinstance(output, Notice):
        print(f"{output.level}: {output.text}")

curves = to_pandas(outputs, "curves")
mean_deg = curves.groupby("percent")["knee_r_flexion_deg"].mean()
print(f"The knee bends most, by {mean_deg.max():.0f} degrees, at {mean_deg.idxmax():.0f} % of the cycle.")
