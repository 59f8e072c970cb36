"""The way in: it loads without pandas, and says what to install."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from estimators.errors import GaitstreamError

if TYPE_CHECKING:
    from pandas import DataFrame


def to_pandas(result: object, table: str | None = None) -> "DataFrame":
    """A result as a new pandas DataFrame. Angles are in degrees, and a column's name ends in its unit.

    result: what one of the functions below gave.
    table: which of its tables. The first is the default.

    - `track`: `angles`, `sd`, `events`, `strides`, `curves`, `kinetics`, `bouts`, `notices`.
    - A tracker's outputs, or some of them: the same, less `kinetics`. The default is the first that they have.
    - `load_cycles`, or any `CycleTable`: `curves` (a row for each stride and percent), `strides` (a row for each).
    - `read_angles`: `angles`, `events`. `read_markers`: `markers`, `events`. `read_imus`: `samples`.
    - `compare_cycles`: `summary` and `differences`, as in its CSV files but with each row's `unit`; `joints`.
    - `fit_elastic`: `scores`, `aligned`. `predict_trait`: `models`. `cycles_needed`: `power`.
    - `compare_curves`, `confidence_bands`, `compare_tubes`: `points`, in the unit of the curves that they were given.

    The channels of a spreadsheet that have names of their own keep them, since their unit is not known.
    `attrs["warnings"]` lists the warnings that came with the result.
    """
    if find_spec("pandas") is None:
        raise GaitstreamError("to_pandas needs pandas, which is not installed. Install it with: pip install pandas")
    from offline.dataframes.statistics import statistics_tables
    from offline.dataframes.trials import trial_tables

    found = trial_tables(result) or statistics_tables(result)
    if found is None:
        raise GaitstreamError(
            f"This {type(result).__name__} has no table. help(offline.to_pandas) lists the results that have."
        )
    if table is not None and table not in found.makers:
        raise GaitstreamError(f"This result has no table {table!r}. It has: {', '.join(found.makers)}.")
    frame = found.makers[table or next(iter(found.makers))]()
    frame.attrs["warnings"] = list(dict.fromkeys(found.warnings))
    return frame
