"""Moving a pose on its group, and where that puts the segments."""

from estimators.arrays import Array
from estimators.filter.state import Chain
from estimators.lie import se3, so3
from estimators.lie.vec3 import (
    ZERO,
    Mat,
    Vec,
    add,
    apply,
    cross,
    dot,
    mat,
    put_mat,
    put_row,
    put_vec,
    row,
    scale,
    sub,
    times,
    transpose,
    unapply,
    vec,
)
from estimators.numerics.jit import inlined, lean


@lean
def forward(c: Chain) -> None:
    """Forward kinematics: bring `world`, `origin` and the two Jacobians up to date with the pose.

    R_world_segment = R_world_parent R_parent_segment, and origin = the parent's origin + R_world_parent offset.
    """
    model, state = c.model, c.state
    for j in range(len(model.parent)):
        parent = model.parent[j]
        rotation = mat(state.local, j)
        if parent >= 0:
            world_parent = mat(state.world, parent)
            put_row(state.origin, j, add(row(state.origin, parent), apply(world_parent, row(model.offset, j))))
            rotation = times(world_parent, rotation)
        put_mat(state.world, j, rotation)
        arm = sub(row(state.origin, j), row(state.origin, 0))
        axes = transpose(rotation)
        start, end = model.first[j], model.first[j + 1]
        for k in range(start, end):
            if k < end - 3:  # a free root's translation
                put_row(state.angular_jacobian, k, ZERO)
                put_row(state.linear_jacobian, k, axes[k - start])
            else:
                axis = apply(rotation, row(model.axis, j)) if end - start == 1 else axes[k - end + 3]
                put_row(state.angular_jacobian, k, axis)
                put_row(state.linear_jacobian, k, cross(arm, axis))


@lean
def place(c: Chain, joint: int, offset: Vec) -> Vec:
    """Where a point, given in a segment's axes, is in the world."""
    return add(row(c.state.origin, joint), apply(mat(c.state.world, joint), offset))


@lean
def displace(c: Chain, step: Array) -> None:
    """pose ← pose Exp(step). Leaves Ad(Exp(-step)) and Φ(step) in the workspace."""
    adjoint = c.work.adjoint
    phi = c.work.phi
    for j in range(len(c.model.parent)):
        start, end = c.model.first[j], c.model.first[j + 1]
        turn = scale(step[start], row(c.model.axis, j)) if end - start == 1 else vec(step, end - 3)
        c1, c2, c3, _, _ = so3.remainders(dot(turn, turn))
        rotation = so3.quadratic(turn, c1, c2)  # so3.exp and so3.jacobian, from one series
        if end - start == 1:
            adjoint[start, 0] = phi[start, 0] = 1.0
        else:
            back = transpose(rotation)
            jacobian = so3.quadratic(turn, -c2, c3)
            _put_block(adjoint, start, 0, back)
            _put_block(phi, start, 0, jacobian)
            if end - start == 6:
                shift = vec(step, start)
                moved = unapply(jacobian, shift)
                put_row(c.state.origin, 0, add(row(c.state.origin, 0), apply(mat(c.state.local, 0), moved)))
                _put_block(adjoint, 0, 3, se3.adjoint_corner(back, scale(-1.0, apply(back, moved))))
                _put_block(adjoint, 3, 3, back)
                _put_block(phi, 0, 3, se3.jacobian_corner(shift, turn))
                _put_block(phi, 3, 3, jacobian)
        put_mat(c.state.local, j, so3.tidy(times(mat(c.state.local, j), rotation)))
    forward(c)


@inlined
def _put_block(rows: Array, i: int, j: int, block: Mat) -> None:
    put_vec(rows[i], j, block[0])
    put_vec(rows[i + 1], j, block[1])
    put_vec(rows[i + 2], j, block[2])


@lean
def difference(c: Chain, local: Array, position: Vec, out: Array) -> None:
    """Log(pose⁻¹ other): the step that would displace the chain's pose to the given one."""
    for j in range(len(c.model.parent)):
        start, end = c.model.first[j], c.model.first[j + 1]
        back = transpose(mat(c.state.local, j))
        shift, turn = se3.log(times(back, mat(local, j)), apply(back, sub(position, row(c.state.origin, 0))))
        if end - start == 1:
            out[start] = dot(turn, row(c.model.axis, j))
        else:
            put_vec(out, end - 3, turn)
        if end - start == 6:
            put_vec(out, start, shift)
