"""Rigid motions. A tangent is a translation then a rotation; the group element is a rotation and a position."""

from estimators.lie import so3
from estimators.lie.vec3 import IDENTITY, Mat, Vec, dot, hat, outer, plus, scale, sub, times, unapply
from estimators.numerics.jit import lean


@lean
def exp(shift: Vec, turn: Vec) -> tuple[Mat, Vec]:
    return so3.exp(turn), unapply(so3.jacobian(turn), shift)


@lean
def log(rotation: Mat, position: Vec) -> tuple[Vec, Vec]:
    turn = so3.log(rotation)
    return unapply(so3.inverse_jacobian(turn), position), turn


@lean
def adjoint_corner(rotation: Mat, position: Vec) -> Mat:
    """The upper right block of the adjoint, which has the rotation twice on its diagonal."""
    return times(hat(position), rotation)


@lean
def jacobian_corner(shift: Vec, turn: Vec) -> Mat:
    """The upper right block of the right Jacobian, which has SO(3)'s twice on its diagonal."""
    square = dot(turn, turn)
    along = dot(turn, shift)
    _, c2, c3, c4, c5 = so3.remainders(square)
    # The usual products of hats, multiplied out with a^ b^ = b aᵀ - (a · b) I
    bend = (c4 - 3 * c5) * along
    other = sub(scale(c3, shift), scale(bend / 2, turn))
    skew = hat(sub(scale((c3 - 2 * c4) * along, turn), scale(c2, shift)))
    corner = plus(plus(skew, 1.0, outer(turn, other)), 1.0, outer(other, turn))
    return plus(corner, bend * square - 2 * c3 * along, IDENTITY)
