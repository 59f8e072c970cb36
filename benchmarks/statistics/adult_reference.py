"""Builds the adult reference that `gaitstream report` ships with, from the adults' comfortable walks.

Run `python -m benchmarks.statistics.adult_reference` whenever a change moves the angles, measures or moments.
"""

from pathlib import Path

import msgspec

from offline.analyses.norms.normal import normal_gait
from offline.analyses.visit import reference
from tests.support.data import require_data
from tests.support.statistics.reference import adults

CREDIT = (
    "They are healthy adults at their comfortable speed, from Schreiber and Moissenet (Scientific Data 6:111, 2019; "
    "CC BY 4.0), analysed with gaitstream. Another lab's markers can shift a curve by several degrees."
)


def main() -> None:
    """Write the file, which holds means and SDs and nobody's own curves."""
    normal = normal_gait(list(adults().values()), CREDIT)
    path = Path(reference.__file__).with_name(reference.ADULTS_FILE)
    path.write_bytes(msgspec.json.encode(normal) + b"\n")
    print(f"{path}: {normal.people} people;", ", ".join(f"{name} {c.n}" for name, c in normal.curves.items()))


if __name__ == "__main__":
    require_data("markers/adults", "markers/walk_anatomical")
    main()
