"""Joint angles over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Array
from estimators.outputs import Event, State


@dataclass(frozen=True, eq=False)
class AngleSeries:
    """`angles` is (frames, channels) in radians with the clinical signs. `events` are those that came with them."""

    t: Array
    channels: tuple[str, ...]
    angles: Array
    events: tuple[Event, ...] = ()

    @classmethod
    def from_columns(cls, t: Array, columns: Mapping[str, Array], events: Sequence[Event] = ()) -> "AngleSeries":
        """From each channel's radians."""
        return cls(t, tuple(columns), np.column_stack(list(columns.values())), tuple(events))

    @classmethod
    def from_states(cls, states: Sequence[State]) -> "AngleSeries":
        """From a tracker's states. A channel that a new calibration adds or drops is NaN where it is missing."""
        layouts = dict.fromkeys(state.layout for state in states)
        channels = tuple(dict.fromkeys(channel for layout in layouts for channel in layout.channels))
        places = {layout: np.array([channels.index(name) for name in layout.channels], int) for layout in layouts}
        angles = np.full((len(states), len(channels)), np.nan)
        for row, state in zip(angles, states, strict=True):
            row[places[state.layout]] = state.angles
        return cls(np.array([state.t for state in states]), channels, angles)
