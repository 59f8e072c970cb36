"""Skeletons and motions with known truth."""

import numpy as np
from msgspec.structs import replace

from estimators.body.models import LOWER_BODY, SEGMENTS, body
from estimators.body.skeleton import Joint, Point, Skeleton, triple
from estimators.filter import process_model
from estimators.filter.joint_angles import make_readout
from estimators.filter.kinematics import displace
from estimators.filter.state import make_chain
from estimators.markers.tracking import step
from estimators.markers.tracking.trust import make_trust


def with_markers(skeleton, each=3, seed=0):
    rng = np.random.default_rng(seed)
    places = [(f"{segment}{i}", segment) for segment in skeleton.segments for i in range(each)]
    return replace(skeleton, markers=tuple(Point(*place, triple(rng.normal(0, 0.1, 3))) for place in places))


CRANE = Skeleton(
    (
        Joint("base", "hinge", "mast", axis=(0.0, 0.0, 1.0)),
        Joint("pivot", "ball", "jib", "mast", (0.0, 0.1, 0.5), rest=(0.2, -0.4, 0.1), prior_sd=(0.3, 1.0, 0.5)),
        Joint("skew", "hinge", "hook", "jib", (0.4, 0.0, 0.0), (1.0, 2.0, -1.0), (0.3, 0.0, 0.2), (0.5, 0.5, 0.5)),
    )
)
BODIES = {
    "gait": with_markers(body((*LOWER_BODY, "torso"))),
    "paper": with_markers(body((*SEGMENTS, "toes_l", "toes_r"), knee="hinge", ankle="two_hinges"), 2),
    "crane": with_markers(CRANE),
}


def posed(skeleton, seed, spread=0.4):
    chain = make_chain(skeleton)
    displace(chain, np.random.default_rng(seed).normal(0, spread, len(chain.work.step)))
    process_model.reset(chain, pose_sd=0.01)
    return chain


def markers_for(skeleton, sd):
    """The compiled step's markers, all of one fixed noise."""
    markers = step.make_markers(skeleton, np.eye(3))
    markers.column[:] = np.arange(len(skeleton.markers))
    markers.weight[:] = 1
    markers.noise["variance"] = sd**2
    return markers


def stepper(skeleton, chain, sd):
    """The compiled step on this chain, as a function of points and a time step. It updates whatever it doubts."""
    markers, (readout, layout) = markers_for(skeleton, sd), make_readout(skeleton)
    trust = make_trust(skeleton, layout.channels)

    def advance(xyz, dt, again=False):
        _, outcome = step.steps(
            chain, markers, readout, trust, xyz, np.array([dt], float), again, False, np.empty(layout.size)
        )
        return advance(xyz, dt, True) if step.TOO_WIDE <= outcome <= step.TANGLED else outcome

    return advance
