import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from estimators.body.channels import signs
from estimators.filter import process_model, update
from estimators.filter.joint_angles import make_readout, read
from estimators.filter.kinematics import difference, displace
from estimators.filter.marker_model import point_covariance, point_jacobian, positions
from estimators.filter.smoother import Smoother
from estimators.filter.state import covariance
from estimators.markers.pose import marker_arrays
from estimators.markers.tracking import step
from estimators.numerics import dense
from tests.support.markers.bodies import BODIES, posed, stepper
from tests.support.markers.dense_filter import DenseFilter

each_body = pytest.mark.parametrize("skeleton", BODIES.values(), ids=BODIES)


def twin(chain):
    return chain.copy()


def nudged(chain, k, size):
    other, nudge = twin(chain), np.zeros(len(chain.work.step))
    nudge[chain.model.used[k]] = size
    displace(other, nudge)
    other.state.rates[:] += nudge[other.state.rates.shape[1] :].reshape(2, -1)
    return other


def gap(chain, other):
    """The error state that leads from one belief to another."""
    out = np.zeros(len(chain.work.step))
    difference(chain, other.state.local, tuple(other.state.origin[0]), out)
    out[chain.state.rates.shape[1] :] = (other.state.rates - chain.state.rates).ravel()
    return out[chain.model.used]


def assert_same_covariance(found, expected, tolerance=1e-8):
    sd = np.sqrt(np.diag(expected))
    assert_allclose(found / np.outer(sd, sd), expected / np.outer(sd, sd), atol=tolerance)


def frames(skeleton, chain, count=25):
    """Uneven steps of a smooth motion, with noise and hidden markers."""
    rng, truth = np.random.default_rng(3), twin(chain)
    truth.state.rates[:, : skeleton.dof] = rng.normal(0, [[0.3], [2]], (2, skeleton.dof))
    for _ in range(count):
        dt = rng.uniform(0.004, 0.012)
        process_model.predict(truth, dt)
        xyz = positions(truth, *marker_arrays(skeleton)) + rng.normal(0, 0.0005, (len(skeleton.markers), 3))
        xyz[rng.random(len(xyz)) < 0.1] = np.nan
        yield dt, xyz


@each_body
def test_the_compiled_step_agrees_with_the_textbook_filter(skeleton):
    advance = stepper(skeleton, chain := posed(skeleton, 1), 0.004)
    textbook = DenseFilter(skeleton, chain.state.local, chain.state.origin[0], covariance(chain), 0.004, terms=14)
    for dt, xyz in frames(skeleton, chain):
        assert advance(xyz, dt) < step.UNSEEN
        textbook.predict(dt)
        textbook.update(xyz)
    assert_allclose(chain.state.local, [pose[:3, :3] for pose in textbook.poses], atol=1e-10)
    assert_allclose(chain.state.origin[0], textbook.poses[0][:3, 3], atol=1e-10)
    assert_allclose(chain.state.rates[:, : skeleton.dof], textbook.rates, atol=1e-6)
    assert_same_covariance(covariance(chain), textbook.cov)


@each_body
@pytest.mark.parametrize("seed", range(3))
def test_the_marker_jacobian_matches_finite_differences(skeleton, seed):
    chain, where = posed(skeleton, seed, spread=1.0), marker_arrays(skeleton)
    slopes = [
        positions(nudged(chain, k, 1e-6), *where) - positions(nudged(chain, k, -1e-6), *where)
        for k in range(skeleton.dof)
    ]
    assert_allclose(point_jacobian(chain, *where), np.stack(slopes, axis=-1) / 2e-6, atol=1e-8)


@each_body
def test_the_prediction_carries_the_covariance_as_finite_differences_do(skeleton):
    chain, rng, size = posed(skeleton, 2), np.random.default_rng(0), 3 * skeleton.dof
    chain.state.rates[:, : skeleton.dof] = rng.normal(0, [[4], [30]], (2, skeleton.dof))
    chain.model.jerk[:] = 0
    root = rng.normal(size=(size, size))
    chain.state.cov[np.ix_(chain.model.used, chain.model.used)] = before = root @ root.T
    moved = [[nudged(chain, k, h) for h in (1e-5, -1e-5)] for k in range(size)]
    for one in (chain, *(one for pair in moved for one in pair)):
        process_model.predict(one, 0.1)
    f = np.transpose([gap(chain, ahead) - gap(chain, behind) for ahead, behind in moved]) / 2e-5
    assert_same_covariance(covariance(chain), f @ before @ f.T, 1e-7)


@pytest.mark.parametrize("orders", [1, 2, 3])
def test_an_update_on_velocities_and_accelerations_agrees_with_the_textbook(orders):
    skeleton, rng = BODIES["gait"], np.random.default_rng(orders)
    chain = posed(skeleton, 4)
    process_model.predict(chain, 0.02)
    textbook = DenseFilter(skeleton, chain.state.local, chain.state.origin[0], covariance(chain), 1.0, terms=14)
    used = chain.model.used[: orders * skeleton.dof]
    h, miss = rng.normal(size=(40, len(used))), rng.normal(0, 0.05, 40)
    update.clear(chain, orders)
    chain.work.information[np.ix_(used, used)], chain.work.information_vector[used] = h.T @ h / 0.01, h.T @ miss / 0.01
    assert update.correct(chain, orders)
    textbook.correct(np.pad(h, ((0, 0), (0, 3 * skeleton.dof - len(used)))), miss, np.full(40, 0.01))
    assert_allclose(chain.state.rates[:, : skeleton.dof], textbook.rates, atol=1e-7)
    assert_same_covariance(covariance(chain), textbook.cov, 1e-6)


@each_body
def test_the_smoother_agrees_with_the_textbook_recursion(skeleton):
    advance = stepper(skeleton, chain := posed(skeleton, 1), 0.004)
    smoother, filtered, t = Smoother(chain), [], 0.0
    for dt, xyz in frames(skeleton, chain, 8):
        advance(xyz, dt)
        smoother.push(t := t + dt, None)
        filtered.append((dt, twin(chain)))
    smoothed = [twin(smoother.chain) for _ in smoother.drain(everything=True)]
    for (_, now), (dt, _), found, later in zip(filtered, filtered[1:], smoothed, smoothed[1:], strict=False):
        textbook, ahead = (
            DenseFilter(skeleton, now.state.local, now.state.origin[0], covariance(now), 1.0, terms=14),
            twin(now),
        )
        textbook.rates[:] = now.state.rates[:, : skeleton.dof]
        f = textbook.predict(dt)
        gain = np.linalg.solve(textbook.cov, f @ covariance(now)).T
        process_model.predict(ahead, dt)
        correction = gain @ gap(ahead, later)
        assert_allclose(gap(now, found), correction, atol=1e-5, rtol=1e-5)
        expected = covariance(now) + gain @ (covariance(later) - textbook.cov) @ gain.T
        phi = textbook.move(correction)[1]
        assert_same_covariance(covariance(found), phi @ expected @ phi.T, 1e-5)


def test_the_covariance_at_a_marker_is_the_projected_one():
    skeleton = BODIES["gait"]
    chain, (joints, offsets) = posed(skeleton, 5), marker_arrays(skeleton)
    process_model.predict(chain, 0.05)
    pose = covariance(chain)[: skeleton.dof, : skeleton.dof]
    for joint, x, h in zip(
        joints, positions(chain, joints, offsets), point_jacobian(chain, joints, offsets), strict=True
    ):
        assert_allclose(point_covariance(chain, joint, tuple(x)), h @ pose @ h.T, atol=1e-12)


@each_body
def test_angle_sds_follow_from_the_covariance(skeleton):
    chain, (readout, layout), rng = posed(skeleton, 6), make_readout(skeleton), np.random.default_rng(0)
    root = rng.normal(0, 0.003, (skeleton.dof, skeleton.dof))
    chain.state.cov[: skeleton.dof, : skeleton.dof] = root @ root.T

    def values(of):
        read(of, readout, 0.3, out := np.zeros(layout.size))
        return out

    slopes = [values(nudged(chain, k, 1e-6)) - values(nudged(chain, k, -1e-6)) for k in range(skeleton.dof)]
    spread = np.linalg.norm(np.transpose(slopes)[layout.slices["angles"]] @ root / 2e-6, axis=1)
    assert_allclose(values(chain)[layout.slices["sd"]], spread, rtol=1e-6)


def test_angles_are_the_cardan_sequence_y_x_z():
    skeleton = BODIES["gait"]
    chain, (readout, layout) = posed(skeleton, 7), make_readout(skeleton)
    read(chain, readout, 0.0, out := np.zeros(layout.size))
    for joint in "hip_l", "knee_r", "ankle_l":
        at = layout.channels.index(f"{joint}_flexion")
        cardan = Rotation.from_matrix(chain.state.local[layout.joints.index(joint)]).as_euler("YXZ")
        assert_allclose(out[at : at + 3], cardan * signs(joint), atol=1e-12)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    assert not dense.invert(np.diag([1.0] * 7 + [-1.0]), np.zeros((8, 8)))
    assert not dense.invert(np.full((8, 8), np.nan), np.zeros((8, 8)))
    coupled = np.eye(16)
    coupled[3, 12] = coupled[12, 3] = 2.0
    assert not dense.invert(coupled, np.zeros((8, 16)))


@pytest.mark.parametrize("size", [8, 16, 40])
def test_an_inverse_keeps_its_digits_over_scales_as_far_apart_as_a_covariance_has(size):
    rng = np.random.default_rng(size)
    root = rng.normal(size=(size, 2 * size))
    scales = np.outer(*[10 ** rng.uniform(-4, 3, size)] * 2)
    matrix = scales * (root @ root.T)
    assert dense.invert(matrix, np.zeros((8, size)))
    assert_allclose(scales * matrix, np.linalg.inv(root @ root.T), atol=1e-13)
