"""Writing one sensor's samples as CSV."""

import numpy as np

from devices.files.source import PathLike
from devices.files.writing import write_series
from estimators.frames import ImuFrame


def write_imu(path: PathLike, frame: ImuFrame, *, comment: str = "") -> None:
    """Write an IMU CSV: `time`, then `gyr_x..z`, `acc_x..z`, `mag_x..z` and `quat_w..z` where the batch has them."""
    signals = {"gyr": frame.gyr, "acc": frame.acc, "mag": frame.mag, "quat": frame.quat}
    present = {name: values for name, values in signals.items() if values is not None}
    columns = [f"{name}_{part}" for name, values in present.items() for part in "wxyz"[-values.shape[1] :]]
    write_series(path, columns, frame.t, np.hstack(list(present.values())), "%.9g", comment)
