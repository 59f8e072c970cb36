"""The tables of the statistics' results."""

import numpy as np
import pandas as pd

from estimators.arrays import Array
from offline.analyses.elastic.fit import ElasticResult
from offline.dataframes.columns import Tables, calibration_warnings, curves_frame, labels_frame, side_by_side, unit
from offline.elastic.regression import Prediction
from offline.report.compare.command import Comparison
from offline.report.compare.tables import POINT_COLUMNS, point_rows, summary_rows
from offline.stats.bands import Bands
from offline.stats.curves import CurveComparison
from offline.stats.power import PowerCurve
from offline.stats.so3.joints import TubeComparison

_SUMMARY_TEXTS = ("term", "channel", "side", "group", "reference", "at")
_SUMMARY_NUMBERS = (
    *("difference", "lower", "upper", "at_percent", "p", "p_adjusted", "term_p_adjusted"),
    *("offset", "zero_sd", "offset_p", "shape_p"),
)
_SUMMARY_STRETCHES = ("differs_at", "within_margin_at")
_POINT_FLAGS = ("differs", "within_margin")


def statistics_tables(result: object) -> Tables | None:
    """The tables of a statistical result, or None if it is something else."""
    match result:
        case Comparison():
            makers = {
                "summary": lambda: _summary(result),
                "differences": lambda: _differences(result),
                "joints": lambda: _joints(result),
            }
            return Tables(makers, result.warnings)
        case ElasticResult():
            sample = result.sample
            makers = {
                "scores": lambda: _scores(result),
                "aligned": lambda: curves_frame(sample.as_table(result.aligned)),
            }
            return Tables(makers, [*sample.notes, *calibration_warnings(sample.table)])
        case Prediction():
            few = f"With fewer than {result.enough_subjects} subjects, the p-values cannot be trusted."
            return Tables({"models": lambda: _models(result)}, [few] if result.few_subjects else [])
        case PowerCurve():
            return Tables({"power": lambda: pd.DataFrame({"size": result.sizes, "power": result.power})})
        case CurveComparison():
            return Tables({"points": lambda: _contrasts(result)})
        case Bands():
            return Tables({"points": lambda: _bands(result)})
        case TubeComparison():
            columns = {"turn_deg": result.turn_deg, "differs": result.differs, "apart": result.apart}
            return Tables({"points": lambda: _by_point(columns)})
    return None


def _summary(comparison: Comparison) -> pd.DataFrame:
    columns = [*_SUMMARY_TEXTS, *_SUMMARY_NUMBERS, *_SUMMARY_STRETCHES]
    frame = _of_channels(pd.DataFrame(summary_rows(comparison.results), columns=columns))
    return frame.astype(dict.fromkeys(_SUMMARY_NUMBERS, float))


def _differences(comparison: Comparison) -> pd.DataFrame:
    """A flag is missing, and not false, where it was not tested."""
    frame = _of_channels(pd.DataFrame(point_rows(comparison.results), columns=POINT_COLUMNS))
    numbers = [name for name in POINT_COLUMNS if name not in _SUMMARY_TEXTS]
    return frame.astype(dict.fromkeys(numbers, float)).astype(dict.fromkeys(_POINT_FLAGS, "boolean"))


def _joints(comparison: Comparison) -> pd.DataFrame:
    """The tests of whole joints, which alone decide after a realignment."""
    rows = [
        (each.part.name, each.part.side or None, each.group, each.p, each.p_adjusted)
        for each in comparison.results.joints
    ]
    return pd.DataFrame(rows, columns=["joint", "side", "group", "p", "p_adjusted"])


def _of_channels(frame: pd.DataFrame) -> pd.DataFrame:
    """With each row's unit, and with blank cells as missing values."""
    frame.insert(frame.columns.get_loc("channel") + 1, "unit", frame["channel"].map(unit))
    return frame.mask(frame.isin([""]))


def _scores(result: ElasticResult) -> pd.DataFrame:
    scores = pd.DataFrame(result.scores, columns=result.fit.score_names, copy=True)
    return side_by_side(labels_frame(result.sample.table), scores).rename_axis("curve")


def _models(prediction: Prediction) -> pd.DataFrame:
    """`p_adds` is that of one set of predictors adding to the other."""
    rows = {
        name: {"r2": r2, "r2_cv": prediction.r2_cv[name], "p": prediction.p[name]}
        | {"p_adds": prediction.p.get(f"{name}_add", np.nan)}
        for name, r2 in prediction.r2.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("predictors")


def _by_point(columns: dict[str, Array]) -> pd.DataFrame:
    return pd.DataFrame(columns).rename_axis("point")


def _bands(bands: Bands) -> pd.DataFrame:
    columns = {"mean": bands.mean.centre, "sd": bands.spread.spread}
    for name, band in (("mean", bands.mean), ("spread", bands.spread), ("wide_spread", bands.wide_spread)):
        columns |= {f"{name}_lower": band.lower, f"{name}_upper": band.upper}
    return _by_point(columns)


def _contrasts(comparison: CurveComparison) -> pd.DataFrame:
    """`group` counts the later groups from 1, each against the first."""
    frames = [
        _by_point(
            {
                "group": np.full(len(contrast.t), group),
                "difference": contrast.difference.centre,
                "lower": contrast.difference.lower,
                "upper": contrast.difference.upper,
                "t": contrast.t,
                "p_pointwise": contrast.pointwise_p,
                "effect_size": contrast.effect_size,
                "differs": contrast.differs,
            }
        )
        for group, contrast in enumerate(comparison.contrasts, 1)
    ]
    return pd.concat(frames)
