"""The thresholds and body proportions of marker calibration, each with its unit and reason.

A length named `_SCALED_M` is an adult's, and is multiplied by the person's size: their leg length over `ADULT_LEG_M`.
One named `_M` is the same for everybody. Offsets are forward, left and up. "Healthy" marks what rests on how healthy
adults stand, walk or are built. Such a value only fills in, warns or weighs frames: where it sets an angle's zero, the
channel is named in `Anatomy.assumed`, and docs/markers.md says what it costs.
"""

import math

ADULT_LEG_M = 0.9  # from the ASIS over the knee to the ankle

# The frames to learn from.
ANATOMY_FRAMES = 120  # spread over the trial; more would hardly change a median
FITTED_FRAMES = 40  # of those, whose poses are fitted, which costs far more
VISIBLE_SHARE = 0.2  # of frames; a marker seen less often is taken to be absent
STILL_M = 0.015  # healthy: a marker sways less than this in quiet standing. A tremor may not
MOVING_MARKERS = 0.1  # the share that may move all the same, such as a hand's
SHORTEST_STILL_S = 0.5  # less may be a pause within a movement
STILL_STARTS = 20  # about as many frames are tried as the start of standing, to bound the work

# Swapped labels and outliers.
SWAP_JUMP = 0.04  # of the markers' median distance from their middle: 2 cm or so, before the unit is known
SWAP_MATCH = 0.4  # of its jump; each marker of a swap lands nearer than this to the other's expected place
OUTLIER_FRAMES = 5  # fewer show no usual distances
NEIGHBOURS = 3  # the steadiest, which a marker is checked against
BROKEN_DISTANCES = 2  # to those; a single one may be the neighbour's fault
SKIN_STRETCH = 0.02  # of a distance, added to its median deviation, so that near neighbours are preferred
OUTLIER_M = 0.02  # a distance is broken if it is off by this,
OUTLIER_DEVIATIONS = 3  # plus so many of those deviations

# The pelvis and hips.
PELVIS_WIDTH_SCALED_M = (0.1, 0.6)  # far wider limits than bodies have, so beyond them a label is wrong
PELVIS_DEPTH_SCALED_M = (0.07, 0.6)  # likewise
UPSIDE_DOWN = -0.2  # the cosine of 102°, between the pelvis's up and the legs; sitting stays short of it
WIDE_ASIS_M = 0.05  # healthy: the ASIS are nearer together than this
WIDE_ASIS_SCALED_M = 0.28  # plus this, which makes 33 cm in an adult and 22 cm at five years
# The hip centre from the middle of the ASIS (Harrington et al. 2007): a share of the pelvis's size, plus metres.
HIP_BEHIND = (0.24, 0.0099)  # of its depth
HIP_OUTWARD = (0.33, 0.0073)  # of its width
HIP_BELOW = (0.30, 0.0109)  # of its width
# A waistband does not show the bone's width. Healthy: the hip centre of an average build, from the band's front.
BAND_HIP_BEHIND = 0.35  # of the band's depth
BAND_HIP_OUTWARD_SCALED_M = 0.085
BAND_HIP_BELOW_SCALED_M = 0.095

# Knees and ankles.
SHANK_TO_THIGH = (0.45, 1.6)  # usually about 0.85, with the thigh measured from the ASIS; beyond, a label is wrong
JOINT_WIDTH_SCALED_M = (0.035, 0.22)  # between a joint's two markers; beyond, the medial one is another marker
MARKER_RADIUS_M = 0.008  # from the skin to a marker's centre
KNEE_HALF_WIDTH_SCALED_M = 0.052  # healthy: an average build, where there is no medial marker
ANKLE_HALF_WIDTH_SCALED_M = 0.035  # likewise
CROUCHED = math.radians(25)  # a knee that is bent this far shows its axis; a valgus of 5° then turns that by 12°
BENT_FRAMES = 5  # fewer may be outliers
AXIS_ROUNDS = 2  # a joint's centre and axis depend on each other, and settle in so many rounds
WAND_OFF_LINE_SCALED_M = 0.02  # a wand nearer to its bone's line shows no plane
BEND_AGREES = math.radians(15)  # with a wand or a posture; skin and a knee's own adduction explain up to about 11°
WAND_AGREES_STANDING = math.radians(30)  # with the pelvis or the foot. Beyond, the walk decides
WAND_AT_SIDE = math.radians(60)  # failing that: a marker further round is on the front of the thigh
TIBIAL_TORSION = math.radians(50)  # a shank marker further than this from the knee's axis is on the shin, and no wand
OWN_KNEE_ROTATION = math.radians(5)  # healthy: a smaller torsion cannot be told from a moving knee's own rotation
STRAIGHTEST_PERCENTILE = 75  # without standing, the straightest quarter of frames is neutral; healthy: nearly straight

# Feet.
TOE_FROM_MT5_SCALED_M = 0.05  # healthy: the foot's long axis lies this far inward of the fifth metatarsal head,
TOE_FROM_MT1_SCALED_M = -0.035  # and outward of the first
HEEL_BEHIND_SCALED_M = 0.06  # the ankle, where there is no heel marker
TOE_JOINT_BEHIND_SCALED_M = 0.03  # the toe marker
ON_TOES_M = 0.01  # a foot marker this far ahead of that joint moves with the toes
MT5_OFF_LINE_SCALED_M = 0.03  # a marker nearer to the foot's long axis does not show its roll
FOOT_WIDTH_SCALED_M = 0.025  # nor do markers that span less from side to side
HELD_ROLL_SD = math.radians(3)  # the prior on such a foot's roll; healthy: it stays near neutral
BACKWARDS = -0.3  # the cosine of 107°, between the foot and the shank's forward axis; no ankle bends so far
LOWEST_ONE_IN = 10  # frames; healthy: a walking foot is flat on the floor for well over a tenth of the time
LOWEST_SLACK_M = 0.003  # marker noise, in the sum of the heel's and toe's heights
HEEL_DOWN_M = 0.005  # healthy: a foot lands with its heel within this of its lowest,
TOE_UP_SCALED_M = 0.025  # and its toe this far above its own
FLAT_FRAMES = 3  # fewer do not show that the foot rests
STEADY_SLOPE_M = 0.008  # the toe's height over the heel's varies less than this in a foot that rests
FLAT_WITHIN = math.radians(15)  # no marker's height explains a steeper slope
SURELY_FLAT = math.radians(4)  # down to the toe; most labs' flat feet slope by -7 to 2°. Beyond, the walk decides
LEVEL_WITHIN = math.radians(3)  # a smaller slope is taken out without a word: 1 cm in a marker's height
HIGH_HEEL_MARKER = math.radians(8)  # taking out more is warned of, since a shoe's heel hardly explains it
HEEL_PAD_M = 0.01  # a heel's pad gives up to this much as it lands
FOREFOOT_PERCENTILE = 25  # in mid-stance, and not as it dips at toe-off

# The upper body. Healthy: the places are those of an average build.
LOWER_BACK_SCALED_M = (-0.03, 0.0, 0.12)  # from between the hips
TORSO_TOP_SCALED_M = (-0.03, 0.0, 0.53)  # likewise, where no marker shows it
NECK_ABOVE_SCALED_M = 0.04  # the top of the torso
CLAVICLE_OUTWARD_SCALED_M = 0.02  # its joint with the sternum, from the midline
SHOULDER_BELOW_SCALED_M = 0.055  # the acromion marker
ELBOW_DEPTH_SCALED_M = 0.04  # from the lateral marker to the centre
ARM_BONE_SCALED_M = (0.15, 0.5)  # usually about 0.3; beyond, a label is wrong and the arm is left out
TURNED_OUT = -0.4  # the sine of 24° past a palm that faces forward; healthy: a forearm seldom rests turned out further
ELBOW_AT_REST = math.radians(-50)  # bent, which tells a fit from scratch which way round the upper arm is
UPPER_MISFIT_M = 0.012  # on average; more than skin explains, so the arms stood otherwise than they move
UPPER_HIDDEN = 0.3  # with a larger share of its markers hidden, one frame cannot show that the upper body fits

# Which segment a marker is on.
GIRTH_M = {"pelvis": 0.11, "torso": 0.12, "head": 0.09, "thigh": 0.07}  # from bone to skin; healthy: a lean adult
LIMB_GIRTH_M = 0.04  # of the other segments
FURTHEST_M = 0.2  # off the skin, on a wand
WIDEST_WANDER_M = 0.035  # a marker that moves more than this on its best segment is not on the body
DISTANCE_AS_WANDER = 0.15  # metres for each off the skin: nearness decides between segments that move alike
NEARER_BONE_M = 0.08  # a leg marker this much nearer to another bone has another marker's label

# Refining offsets from motion: prior SDs in metres, for all axes or for each.
FIXED_SD = 1e-6  # in effect, it stays
FREE_SD = 0.04  # about what a guess from proportions is off by
HIP_SD = 0.005  # from the ASIS; tight, since walking shows a hip centre worse than the regression does
BAND_HIP_SD = 0.025  # from a waistband
PELVIS_MARKER_SD = 0.003  # these markers define the pelvis's axes,
FOOT_MARKER_SD = 0.005  # and these the foot's
PAIRED_MARKER_SD = (0.001, 0.003, 0.01)  # at a knee or ankle with two markers, which define its axis
KNOWN_WAND_SD = (0.001, 0.003, 0.01)  # a wand whose offset the user gives defines the axis likewise
LONE_MARKER_SD = (0.015, 0.004, 0.015)  # with one, only the joint's width is about known

# Refining: the least squares.
SKIN_SD = 0.008  # metres; skin slides over bone by about this much,
INDEPENDENT_FRAMES = 12  # and slowly, so that a few seconds of frames hold only this many independent ones
ROBUST_M = 0.02  # a marker with a larger residual counts ever less
HINGE_SD = math.radians(3)  # healthy: a knee adducts about this little as it bends
REFINE_ROUNDS = 8  # at most, to bound the work
CONVERGED_M = 2e-4  # a smaller change is below the cameras' noise

# How well a zero is known, from one calibration to another.
PLACEMENT_SD_M = 0.006  # of a landmark's marker along each axis, when the same hands put it on again
POSTURE_SD = math.radians(2)  # of an angle that counts from standing
DEVICE_AXIS_SD = math.radians(4)  # of a knee axis from an alignment device: about that of two markers
BEND_AXIS_SD = math.radians(5)  # from the plane of bending, which skin and the knee's own adduction turn
ASSUMED_AXIS_SD = math.radians(10)  # of an axis that nothing measures
FLAT_SOLE_SD = math.radians(1)  # of the pitch of a foot that is flat on the floor
FROM_MOTION_SD = math.radians(1.5)  # without standing, since the skin has moved in every frame
CROSS_TALK_SHARE = 0.35  # of a knee axis's error shows as adduction: the sine of a stride's mean flexion

# Checks of a standing trial.
CLUSTER_SHIFT_M = 0.008  # in its distances to the knee marker; skin may do this too, so the bend must confirm it
CLUSTER_TURNED = math.radians(20)  # about twice what skin and a knee's own adduction explain
SWAY_M = 0.05  # the leg markers of someone who stands stay nearer than this to their usual place
STRAIN = 0.04  # skin changes the distances within a segment by less than this share, as a rule
SHORTEST_DISTANCE_M = 0.05  # in a shorter one, noise would pass for strain
FEWEST_DISTANCES = 6  # for a median that one moved marker does not decide
