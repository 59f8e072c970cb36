"""Points that a program computed, told by how they behave: they keep an exact geometry, and no measured marker does.

| Sign                                                     | What it usually is                      |
|----------------------------------------------------------|-----------------------------------------|
| One of three arms at exact right angles, or their origin | A bone's axes                           |
| It never moves at all                                    | A force plate's corner                  |
| At an exactly constant distance from another point       | A joint centre, a virtual marker, a copy |
| At a fixed place on the line between two others          | A midpoint                              |

"Exact" is judged against the scatter of the landmarks, so nothing is found in a simulation without noise. A point that
is labelled as a landmark is kept, since a reconstructed landmark still marks its place. The unit does not matter.
"""

from collections.abc import Collection, Sequence

import numpy as np

from estimators.arrays import Array
from estimators.markers.geometry import TINY, length, median
from estimators.markers.labels.recognise import missing_landmarks, place_named

_SAMPLED_FRAMES = 30  # spread over the trial
_FEWEST_FRAMES = 10  # in fewer, a distance may be constant by chance
_FEWEST_LANDMARKS = 5  # a pelvis and a leg; fewer show no person to compare with
_EXACT_SHARE = 5e-5  # of the body's spread: 0.02 mm, above a file's rounding and below any camera's noise
_STEADIER = 8  # times less scatter than the landmarks have, and than the point moves
_RIGHT_ANGLE = 1e-3  # a cosine, or 0.06°: rounding to 0.1 mm on an arm of 10 cm
_SHORTEST_ARM = 0.02  # of the body's spread; a shorter one has no direction
_AXES_PAIRS = 6  # ordered pairs among three arms
_CLUSTER = 3  # markers fix a pose


def computed_points(names: Sequence[str], xyz: Array, known: Collection[int] = ()) -> set[int]:
    """The indices of the computed points in (frames, points, 3), which is NaN where hidden.

    Those `known` to be computed are not judged again, but others may be exact against them.
    """
    meanings = {i: place_named(name) for i, name in enumerate(names) if i not in known}
    landmarks = {i: landmark for i, (landmark, _) in meanings.items() if landmark}
    placed = {i for i, (_, segment) in meanings.items() if segment}
    suspects = [i for i in range(len(names)) if i not in known and i not in landmarks]
    if not suspects or len(landmarks) < _FEWEST_LANDMARKS:
        return set()
    shown = np.flatnonzero(np.isfinite(xyz[:, list(landmarks), 0]).sum(axis=1) >= _FEWEST_LANDMARKS)
    if not len(shown):
        return set()
    sample = xyz[shown[np.unique(np.linspace(0, len(shown) - 1, _SAMPLED_FRAMES).astype(int))]]
    body = sample[:, list(landmarks)]
    spread = float(median(median(length(body - median(body.transpose(1, 0, 2))[:, None]).T)))
    if len(sample) < _FEWEST_FRAMES:
        return _bone_axes(sample, known, landmarks, placed, spread)
    among = _scatter(length(body[:, :, None] - body[:, None]))
    np.fill_diagonal(among, np.inf)
    noise = float(median(among.min(axis=1)))
    if not noise > _EXACT_SHARE * spread / _STEADIER:
        return set()
    exact = min(_EXACT_SHARE * spread, noise / _STEADIER)

    found = _bone_axes(sample, known, landmarks, placed, spread)
    others = [i for i in range(len(names)) if i not in known]
    # Where clusters alone carry a leg, one that the cameras' software has made rigid is still its only measurement.
    by_clusters = bool(missing_landmarks(landmarks.values()))
    for i in set(suspects) - found:
        moves = float(_scatter(sample[:, i]).max())
        if moves < TINY:
            found.add(i)
            continue
        within = min(exact, moves / _STEADIER)  # a standing foot hardly moves, so all its distances are steady
        rigid = set(np.flatnonzero(_scatter(length(sample - sample[:, [i]])) < within).tolist()) - {i}
        if i in placed:  # it may be the marker that the others were computed from, or one of a rigid cluster
            tied = bool(rigid & landmarks.keys()) and len(rigid & placed) < _CLUSTER - 1
        else:
            tied = bool(rigid) and not (by_clusters and len(rigid & set(suspects)) >= _CLUSTER - 1)
        if tied or _between_two(sample[:, others], sample[:, i], within, spread):
            found.add(i)
    return found


def _scatter(values: Array) -> Array:
    """The SD over time of what was seen; infinite where that is too little."""
    seen = np.isfinite(values)
    count = np.maximum(seen.sum(axis=0), 1)
    deviation = np.where(seen, values - median(values), 0.0)
    return np.where(count >= _FEWEST_FRAMES, np.sqrt((deviation**2).sum(axis=0) / count), np.inf)


def _bone_axes(
    sample: Array, known: Collection[int], landmarks: Collection[int], placed: set[int], spread: float
) -> set[int]:
    """Origins, and the ends of three arms that stay at right angles there."""
    ends = np.array([i for i in range(sample.shape[1]) if i not in known])
    frame = sample[np.isfinite(sample[..., 0]).sum(axis=1).argmax()]
    found: set[int] = set()
    for origin in range(len(frame)):
        square = np.abs(_cosines(frame[ends] - frame[origin], spread)) < _RIGHT_ANGLE
        if np.count_nonzero(square) < _AXES_PAIRS:
            continue
        for a, b in np.argwhere(np.triu(square)):
            for c in b + np.flatnonzero(square[a, b:] & square[b, b:]):
                arms = ends[[a, b, c]]
                cosines = median(np.abs(_cosines(sample[:, arms] - sample[:, [origin]], spread)))
                if cosines[np.triu_indices(3, 1)].max() < _RIGHT_ANGLE:
                    # A real marker may lie on an axis, as the knee's does. But programs write their axes in a row.
                    found |= {origin, *arms.tolist()} - placed
                    if arms[2] - arms[0] == 2:
                        found |= {*arms.tolist(), *({origin} & {arms[0] - 1, arms[2] + 1}).difference(landmarks)}
    return {int(i) for i in found if i not in known}


def _cosines(arms: Array, spread: float) -> Array:
    """(..., n, n) between (..., n, 3) vectors; NaN for those too short."""
    size = length(arms)[..., None]
    directions = arms / np.where(size > _SHORTEST_ARM * spread, size, np.nan)
    return directions @ directions.mT


def _between_two(sample: Array, point: Array, exact: float, spread: float) -> bool:
    arms = sample - point[:, None]
    frame = np.isfinite(arms[..., 0]).sum(axis=1).argmax()
    for a, b in np.argwhere(np.triu(_cosines(arms[frame], spread) < _RIGHT_ANGLE - 1)):
        share = length(arms[frame, b]) / length(arms[frame, a] - arms[frame, b])
        if _scatter(share * arms[:, a] + (1 - share) * arms[:, b]).max() < exact:
            return True
    return False
