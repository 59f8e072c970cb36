from dataclasses import replace

import msgpack
import numpy as np
import pytest
from numpy.testing import assert_allclose

from devices.wire.outputs import cycle_from_map, cycle_map, pack, view_map
from devices.wire.states import StateEncoder, StateEncoders
from estimators.outputs import Cycle, Layout, State


def random_state(seq, has_position=True):
    channels = ("knee_l_flexion", "pelvis_tilt")
    layout = Layout(channels, ("pelvis", "knee_l"), (6, 1), ("a", "b"), ((0, 1),), ("M",), has_position)
    return State(12.5, seq, layout, np.random.default_rng(1).random(layout.size))


@pytest.mark.parametrize("seq", [None, 0, 2**40])
def test_a_state_is_a_plain_map_with_every_number_in_its_place(seq):
    state = random_state(seq)
    encoder = StateEncoder(state.layout)
    payload = encoder.encode(state)
    encoder.encode(State(0.0, 1, state.layout, np.zeros(state.layout.size)))
    fields = msgpack.unpackb(payload)
    assert (fields["v"], fields["t"], fields["seq"]) == (1, 12.5, seq)
    assert_allclose([fields["angles_deg"][name] for name in state.layout.channels], np.degrees(state.angles), 1e-14)
    assert_allclose([fields["sd_deg"][name] for name in state.layout.channels], np.degrees(state.sd), 1e-14)
    assert_allclose(
        fields["root"]["position"] + fields["root"]["rotation"], [*state.root_position, *state.rotations[0]]
    )
    pelvis, knee = fields["joints"]["pelvis"], fields["joints"]["knee_l"]
    assert_allclose([pelvis["rotation"], knee["rotation"]], state.rotations)
    assert_allclose(pelvis["velocity"] + knee["velocity"], state.velocity)
    assert_allclose(pelvis["acceleration"] + knee["acceleration"], state.acceleration)


def test_only_layouts_with_the_same_message_share_an_encoder():
    state = random_state(3)
    layouts = [
        replace(state.layout, **change)
        for change in ({}, {"markers": ("M", "N")}, {"has_position": False}, {"channels": ("pelvis_tilt", "other")})
    ]
    encoders = StateEncoders()
    for layout in layouts:
        each = State(1.0, 0, layout, np.random.default_rng(2).random(layout.size))
        for angles_only in (False, True):
            assert encoders.of(layout, angles_only).encode(each) == StateEncoder(layout, angles_only).encode(each)
    assert encoders.of(layouts[0]) is encoders.of(layouts[1])


def test_a_position_that_cannot_be_observed_is_nil():
    state = random_state(0, has_position=False)
    assert msgpack.unpackb(StateEncoder(state.layout).encode(state))["root"]["position"] is None


def test_a_cycle_comes_back_as_sent():
    angles = np.random.default_rng(2).random((101, 2))
    cycle = Cycle("l", 3, 1.0, 2.1, ("a", "b"), angles, {"cadence_spm": np.float64(110)}, "turn")
    back = cycle_from_map(msgpack.unpackb(pack(cycle_map(cycle))))
    assert vars(back) | {"angles": None} == vars(cycle) | {"angles": None}
    assert_allclose(back.angles, angles)


def test_a_view_has_every_angle_and_the_last_body():
    state = random_state(0)
    view = msgpack.unpackb(pack(view_map([State(1.0, 0, state.layout, np.zeros(state.layout.size)), state])))
    assert_allclose(view["angles_deg"], [[0, 0], np.degrees(state.angles)])
    assert (view["t"], view["points"]) == ([1.0, 12.5], state.points.tolist())
