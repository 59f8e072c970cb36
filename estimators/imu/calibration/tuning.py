"""The thresholds of IMU calibration. Those marked "healthy" assume healthy adult gait."""

import math

# Finding the standing period and the movement after it
BLOCK_S = 0.25  # judged at a time: shorter than a step
UNIT_BLOCKS = 4  # the second from which units are guessed
STAND_S = 1.0  # of stillness is standing, though any stillness at the very start will do
STAND_SLACK_S = 0.1  # blocks span a little less than their length
STAND_USED_S = 2.0  # only the end of a long stand, whose posture is the one that walking starts from
PROPER_STAND_S = 1.4  # of stillness can replace a poor zero: longer than a pause between two movements
SAME_POSTURE = math.radians(25)  # if each leg sensor is then within this of that zero; sitting is further
STILL_RATE = 0.25  # rad/s: a steady rate below this is an ordinary gyroscope's bias,
LARGEST_BIAS = 0.8  # rad/s: and up to this a cheap one's (25°/s on each axis),
STEADY_FORCE = 0.2  # m/s²: if the two halves of the block feel gravity within this of each other
STILL_WOBBLE = 0.1  # rad/s about the block's mean: healthy sway, without tremor
STILL_TILT = math.radians(3)  # a leg that tilts further is moving, however slowly
MOVING_RATE = 0.35  # rad/s: healthy legs pass this through most of a slow stride
MOVING_SHARE = 0.5  # of the limbs' sensors, since one leg may be in stance
WALK_S = 3.0  # of movement: two or three healthy strides
LONGEST_WITHOUT_STANDING_S = 2 * WALK_S  # of movement, whose mean posture then stands in for standing
OTHER_MOVEMENT_S = 12.0  # after which movement that is not walking has to do
UPRIGHT = 0.6  # rad: a healthy leg's mean tilt in walking stays this near to standing
LONGEST_STANCE_S = 5.0  # a slow walker's foot may lie still this long, which is no standing
SLOW_STEPS = 2  # if it has come so often between movements,
STEP_PLANE = 0.75  # in which each leg sensor turned about one axis for this share
SWUNG_BLOCKS = 2  # each leg sensor must move in more blocks than this: more than a shift of weight

# Whether there is enough to calibrate from
SHORTEST_ATTEMPT_S = 0.4  # less does not show even one swing
LONGEST_PERIOD_S = 0.2  # nor do samples further apart
HEARD_SHARE = 0.7  # of the movement, for a sensor to be used: its gaps are filled by repeating samples
STATIC_FRAMES = 200  # of a standing trial's markers: a second or two give a steady median

# Each sensor on its own
GRAVITY_RANGE = (0.3, 2.0)  # in g: outside it the unit is wrong, or gravity was taken out
ACC_BIAS_FROM = 0.3  # m/s²: a smaller excess over gravity is left for the orientation filter to find
VARYING_FORCE = 1e-6  # m/s²: a force made from orientations keeps its size, to rounding
GYR_BIAS_SWAY = 0.01  # rad: sway while standing, which over that time is the error of the gyroscope's bias
GYR_BIAS_SD_RANGE = (0.003, 0.03)  # rad/s: from its drift to an uncalibrated bias, which holds without standing
OWN_FUSION_BIAS_SD = 0.002  # rad/s: a sensor that gives orientations has removed its bias already
FLAT_SHARE = 0.2  # of a stride, at least, a foot lies flat

# Whether the still posture was standing
LEG_PLANE = 0.65  # a leg that rises or walks turns about one axis for more than this share; a mechanism need not
RISEN_M = 0.05  # a leg that gets this much taller had not stood: more than a sensor in front of its bone can rise
OTHER_POSTURE = math.radians(30)  # and its thigh or shank must have turned by this,
RISEN_S = 0.5  # for this long in all
PAUSED_RATE = 0.5  # rad/s: thigh and shank are both slower at the top of a rise, and hardly ever in walking
PAUSED_SHARE = 0.1  # of the upright time

# Standing with soft knees. Healthy.
STRAIGHTEST_SHARE = 0.03  # the quantile of the knee's flexion in walking that counts as straight
STRAIGHTER_IN_WALKING_DEG = 4.0  # than in standing, a straight knee may be
SETTLED_S = 0.6  # a shorter stillness may be the start of a step, which says nothing of how the person stands
SOFTEST_KNEE_DEG = 12.0  # more would be plain to see, and is to be stated
LEAST_BEND_DEG = 1.0  # less is not worth an assumption
USUAL_KNEE_TWIST_DEG = 5.0  # by this much a knee's mean rotation in walking may really differ from standing

# Standing in a crouch, or on the toes
CENTRED_SHARE = 0.15  # a joint that leaves more of its squared velocities unexplained has no clear centre
SHORTEST_BONE_M = 0.15  # between two centres: less than a small child's shank
CROUCH_DEG = {2: 12.0, 1: 18.0}  # by the number of bones whose lean is known: more than the centres feign in a knee,
LEAST_SWING_DEG = 48.0  # if it also bends less than this from its zero, unlike a healthy one. Otherwise twice that
STRAIGHT_DEG = 8.0  # a knee with less, by one bone alone, was in no crouch
HEEL_UP_DEG = 10.0  # a foot that rests further toes-up than it stood is on no ramp, and beyond its tilt's error
HEEL_FIRST_DEG = 5.0  # a foot that lands on its heel is further toes-up than this, even in a shuffle

# How far the angles' zero may be off: typical figures, not estimates for the person. The first is its SD about the
# anatomical zero, and the second its SD from one calibration to another.
_ZERO_SDS_DEG = {
    "stated": (2, 2),
    "standing": (5, 3),  # healthy standing is only roughly straight, but a person stands much the same each time
    "brief": (5, 5),
    "straightest": (7, 7),
    "mean": (8, 8),
    "not_upright": (30, 30),
}
ZERO_SD = {zero: math.radians(sds[0]) for zero, sds in _ZERO_SDS_DEG.items()}
REPEAT_SD = {zero: math.radians(sds[1]) for zero, sds in _ZERO_SDS_DEG.items()}
TWIST_REPEAT_SD = math.radians(5)  # added for rotations: feet are put down differently, and straps go on differently
_POSTURE_SDS_DEG = {"crouched": 5, "heel_up": 3, "knee_unchecked": 12, "heel_unchecked": 12}  # added for flexions
POSTURE_SD = {stood: math.radians(sd) for stood, sd in _POSTURE_SDS_DEG.items()}
MEND_SD = math.radians(3)  # added for each time that a mount was found again from walking

# Relative headings
TURN_STEP_DEG = 1.0  # between the headings tried; a parabola refines the best
LEVER_SD = 0.2  # m: a sensor is about half a segment from its joint
VELOCITY_SD = 0.1  # m/s: what soft tissue adds at the joint's centre
IMPACT_S = 0.03  # the SD of the Gaussian that smooths impacts out of velocities,
DRIFT_S = 0.4  # and of the one that finds their drift
VELOCITY_STEP_S = 0.05  # between the smoothed velocities used; closer ones only repeat each other
CLEAR_TURN = 1.8  # a joint whose best turn fits this much better than the opposite one has shown its heading
SAME_NORTH = math.radians(40)  # healthy limbs swing in planes closer than this
CROSSED_SHARE = 0.5  # the other leg's sensor belongs here if it leaves less than this of the misfit
BESIDE_M = 0.15  # a shank's sensor is beside the thigh's if further than this from it on the level,
BESIDE_RATIO = 1.5  # and than this times their difference in height

# Facing. Each of the first seven is the amount of evidence that counts as sure, in healthy gait.
SURE_LEAN = 0.15  # rad: a limb's mean pitch away from standing
SURE_ADVANCE = 0.08  # m/s: of a foot, even in a shuffle
SURE_PLANE = 0.15  # the main axis's share of the turning, beyond a half
SURE_SWING = 0.2  # rad: the range of a limb's pitch
SURE_VAULTING = 0.3  # the correlation of the trunk's vertical velocity with its forward acceleration
SURE_RISE = 0.03  # m/s: the SD of that velocity
SURE_TRUNK_LEAN = math.radians(12)  # more than walking alone leans a trunk
ADVANCE_WEIGHT = 3.0  # a foot that surely advances outweighs its lean, which a shuffle may reverse
TURNING_S = 0.05  # the SD of the Gaussian that keeps a mere reversal of its turning from seeming a rest
RISE_DRIFT_S = 0.3  # the SD of the Gaussian that finds the vertical velocity's drift,
TRUNK_IMPACT_S = 0.04  # and of the one that smooths impacts out of the acceleration
USUAL_TURNOUT = math.radians(6)  # by this much a healthy leg's swing seems off its plane anyway

# Warnings
SHORT_STAND_S = 0.45 * STAND_S  # less than two blocks
MOVED_WHILE_STANDING = 0.4  # rad/s: the SD of a rate, far above sway
GRAVITY_ERROR = 0.08  # in g: beyond what a working accelerometer is usually off
UNEXPLAINED_SHARE = 0.35  # of a joint's squared velocities: more than soft tissue leaves
LONGEST_LEVER_M = 0.55  # longer than an adult's thigh
ABOVE_PARENT_M = 0.1  # a leg's sensor this far above its parent's is beyond the levers' error
WRONG_SIDE_M = 0.03  # likewise for the thighs' mean place on the far side of the pelvis's sensor
