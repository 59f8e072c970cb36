"""Accuracy of tracking from IMUs: real walks, a mechanical joint, strikes, a bad network, occlusions, simulations."""

import numpy as np

from benchmarks.imu.peer import vqf_errors
from devices.walker.impairment import Impairment
from devices.walker.sensors import Imus
from devices.walker.walk import Walk
from estimators.arrays import Array
from estimators.body.channels import PLANES
from tests.support.data import require_data
from tests.support.imu import recordings as real
from tests.support.imu.faults import late
from tests.support.imu.gaits import strides, usable
from tests.support.imu.recordings import JOINTS, in_turns, run
from tests.support.imu.simulations import EIGHT_FROM_S, arm_errors, arm_imus, drift, over_network, rms


def show(label: str, values: list[float] | Array, mean: bool = True) -> None:
    print(f"  {label:44}" + "".join(f"{value:8.2f}" for value in values) + (f"   mean {np.mean(values):.2f}" * mean))


def walks() -> None:
    hips = []
    zeros = []
    for name, walk in ("overground", real.overground()), ("treadmill", real.treadmill()):
        print(f"{name + ', RMSE in degrees':46}" + "".join(f"{joint:>8}" for joint in JOINTS))
        result = run(in_turns(walk.imus))
        peer = vqf_errors(walk, result.tracker).values()
        show("VQF's flexion, offset removed", [error.std() for error in peer])
        show("VQF's flexion, as is", [rms(error) for error in peer])
        for plane in PLANES:
            errors = walk.errors(result, plane).values()
            show(f"{plane}, offset removed", [error.std() for error in errors])
            show(f"{plane}, as is", [rms(error) for error in errors])
            if plane == "rotation":
                hips += [rms(error) for joint, error in walk.errors(result, plane).items() if joint.startswith("hip")]
                zeros += [rms(walk.angles[f"hip_{side}_rotation"]) for side in "rl"]
            print(f"  {plane}: {walk.within_two_sd(result, plane):.0%} of errors within 2 SD")
        rigid = walk.errors(run(in_turns(walk.imus), model="rigid"))
        show("flexion, offset removed, rigid model", [error.std() for error in rigid.values()])
        if name == "treadmill":
            stated = walk.errors(run(in_turns(walk.imus), static=real.treadmill_static()))
            show("flexion, as is, standing angles from markers", [rms(error) for error in stated.values()])
        for plane in PLANES[1:]:
            ranges = [np.ptp(result.degrees(f"knee_{side}_{plane}", walk.t)) for side in "rl"]
            show(f"range of knee {plane}, right and left", ranges, mean=False)
    print("hip rotation, right and left of both walks")
    show("as is", hips)
    show("printing zero", zeros)


def flexion_change(result: real.Run, clean: real.Run, t: Array, lag_s: float = 0.0) -> float:
    channels = [f"{joint}_flexion" for joint in JOINTS]
    return max(rms(result.degrees(one, t + lag_s) - clean.degrees(one, t)) for one in channels)


def lags() -> None:
    print("one file late: RMS change of the worst flexion angle, in degrees, at -150, -50, 15, 50 and 150 ms")
    for name, walk in ("overground", real.overground()), ("treadmill", real.treadmill()):
        clean = run(in_turns(walk.imus))
        for segment in "pelvis", "thigh_r", "shank_r", "foot_r":
            worst = []
            for lag_s in -0.15, -0.05, 0.015, 0.05, 0.15:
                result = run(in_turns([late(imu, lag_s * (imu.sensor == segment)) for imu in walk.imus]))
                worst.append(flexion_change(result, clean, walk.t))
            show(f"{name}, {segment}", worst, mean=False)
        worst = []
        for seed in range(5):
            given = np.random.default_rng(seed).uniform(0, 0.15, len(walk.imus))
            result = run(in_turns([late(imu, lag_s) for imu, lag_s in zip(walk.imus, given, strict=True)]))
            # No file's clock is the true one, so the states may be on any of them.
            worst.append(min(flexion_change(result, clean, walk.t, lag_s) for lag_s in given))
        show(f"{name}, each file 0 to 150 ms, five draws", worst, mean=False)


def two_link() -> None:
    print("two_link", *real.TWO_LINK)
    show("relative orientation, RMSE in degrees", [rms(real.two_link_errors(trial)) for trial in real.TWO_LINK])


def contacts() -> None:
    print("treadmill events against force plates")
    true = real.treadmill_contacts()
    for source in "foot", "shank":
        found = run(in_turns([imu for imu in real.treadmill().imus if imu.sensor.startswith(source)])).events
        for kind in "strike", "off":
            errors = np.abs(real.event_errors(found, true, kind))
            given = sum(event.kind == kind for event in found)
            print(
                f"  {kind} from the {source}: {np.sum(errors < 0.1)} of {len(errors)} found, {given} given, "
                f"median error {1000 * np.median(errors):.0f} ms"
            )


def patients() -> None:
    print("the virtual walker, impaired")
    for label, impairment in (
        ("crouch", Impairment(crouch=np.radians(25))),
        ("toes", Impairment(equinus=np.radians(20))),
    ):
        walk = Walk(12, stand_s=2, treadmill=False, impairment=impairment)
        result = run(in_turns(list(Imus(walk).series().values())))
        truth = walk.truth(result.t)
        channels = [f"{joint}_flexion" for joint in JOINTS]
        show(f"{label}, flexion as is", [rms(result.degrees(one) - np.degrees(truth.angle(one))) for one in channels])
    for part in "foot", "shank":
        errors = []
        for stride_s, steps, stance in (2.2, 0.6, 0.7), (3.0, 0.5, 0.75), (4.0, 0.6, 0.72):
            slow = Impairment(steps=steps, stance=stance)
            walk = Walk(8 * stride_s, stand_s=2, treadmill=False, stride_time_s=stride_s, impairment=slow)
            cycles = usable(strides(list(Imus(walk, (f"{part}_r",)).series().values())))
            errors.append(float(np.median([cycle.measures["stance_percent"] for cycle in cycles])) - 100 * stance)
        show(f"stance from a {part}, strides of 2.2, 3 and 4 s", errors, mean=False)


def network() -> None:
    print("overground with 5 % loss, 30 ms of jitter and unrelated clocks, against the file; worst of 5 seeds")
    walk = real.overground()
    clean = run(in_turns(walk.imus))
    results = [run(over_network(walk.imus, seed=seed)) for seed in range(5)]
    for plane in PLANES:
        channels = [f"{joint}_{plane}" for joint in JOINTS]
        worst = [max(rms(r.degrees(name, walk.t) - clean.degrees(name, walk.t)) for r in results) for name in channels]
        show(f"{plane}, RMS difference in degrees", worst)


def occlusions() -> None:
    walk, markers, starts = real.overground(), real.overground_markers(), range(12, 19)
    whole, alone = run(in_turns(walk.imus, markers)), run(markers.frames())
    print(f"{'overground, a leg hidden for 2 s from':46}" + "".join(f"{start:6} s" for start in starts))
    for side in "rl":
        channel, fused, unaided = f"knee_{side}_flexion", [], []
        for start in starts:
            hidden, t = real.hide_leg(markers, side, start, start + 2), np.arange(start, start + 2.5, 0.01)
            fused.append(np.abs(run(in_turns(walk.imus, hidden)).degrees(channel, t) - whole.degrees(channel, t)).max())
            unaided.append(np.abs(run(hidden.frames()).degrees(channel, t) - alone.degrees(channel, t)).max())
        show(f"{channel}, largest change, fused", fused, mean=False)
        show(f"{channel}, largest change, markers alone", unaided, mean=False)
    for label, result in ("fused", whole), ("markers alone", alone):
        show(f"nothing hidden, flexion RMSE, {label}", [e.std() for e in walk.errors(result, lag_s=0).values()])


def simulations() -> None:
    channels, errors = drift(3600)
    errors = errors[:, [not name.startswith("pelvis") for name in channels]]
    moved, largest = np.abs(errors - errors[0]).max(), np.abs(errors).max()
    print(f"an hour, worst joint angle and minute: drift {moved:.2f}°, error {largest:.2f}°")
    for model in "robust", "rigid":
        worst = []
        for seed in range(5):
            result = run(in_turns(arm_imus(seed=seed)), model=model)
            errors = arm_errors(result)[result.t > EIGHT_FROM_S]
            near = np.abs(result.degrees("shoulder_r_adduction"))[result.t > EIGHT_FROM_S] > 80
            worst.append((errors[near].max(), errors[~near].max()))
        print(f"figure of eight, {model}: the largest error in each of five draws")
        for label, values in zip(("within 10° of gimbal lock", "elsewhere"), np.transpose(worst), strict=True):
            show(label, values, mean=False)


if __name__ == "__main__":
    require_data("imu/overground_walk", "imu/treadmill_walk", "imu/two_link")
    for section in walks, lags, two_link, contacts, patients, network, occlusions, simulations:
        section()
