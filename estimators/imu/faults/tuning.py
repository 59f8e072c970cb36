"""The thresholds by which faults are noticed. Real figures are from the walks and runs of the benchmarks."""

import math

WINDOW_S = 4.0  # judged at a time: three healthy strides, or two slow ones
REVIEW_S = 1.0  # between judgements
WINDOW_REVIEWS = round(WINDOW_S / REVIEW_S)
SETTLING_S = 5.0  # in which the orientation filter finds a sensor again in mid-stride
TAKEN_OFF_S = 2.0  # a sensor that was silent for this long may have been strapped on again
RETOLD_S = 30.0  # a fault that comes back sooner is the same one
FAULTY_SD = math.radians(30)  # of the angles next to a faulty sensor: about a limb's swing

# Samples that repeat
FROZEN_S = 0.25  # longer than the holes that loggers fill with the last sample
FROZEN_RATE = 0.8  # rad/s: no sensor rests at this reading,
FROZEN_FORCE = 3.0  # m/s²: or this far from gravity,
STRIDING_RATE = 1.5  # rad/s: and none reads the same to the last bit while another turns this fast
CLIPPED_S = 0.035  # a shorter plateau costs under a degree
CLIPPED_RATE = 0.8  # rad/s, and
CLIPPED_FORCE = 15.0  # m/s²: below any sensor's range, and above what a still one reads
CLIPPED_MEMORY_S = 2.5  # a stride without a plateau shows that it is over

# The specific force at a joint's centre
STEP_S = 0.02  # between its values
SMOOTH_S = 0.03  # the SD of the Gaussian that takes out impacts, which reach each sensor at another time
LIVELY = 1.0  # (m/s²)²: with less variance, its two estimates say nothing of each other
USUAL_MISFIT = 0.17  # the share of that variance by which they differ is from 0.01 to this in real gait
MISFIT_LIMIT = (0.12, 3.0, 0.45)  # a fault is the first plus the second times the usual misfit, at most the third
WARY_LIMIT = (0.02, 2.0)  # likewise, beside a sensor that alone turns faster or slower than in a known gait
LOST_LIMIT = (0.015, 2.5)  # likewise for the metres by which the filter finds a joint to give: beyond, it is lost,
LOST_RELENTING = 1.5  # unless that keeps happening, so the usual give then grows by this factor
LOST_SPEED = 12.0  # m/s: a filter in which a sensor moves faster than a sprinter has lost the vertical
USUAL_GAIN = 0.1  # per review

# Lags
LONGEST_LAG_S = 0.4  # searched for: less than a step, after which a hip's signal repeats
LIKELY_LAG_S = 0.15  # a lag of this size must fit twice as well as none
LAG_BAND_S = (0.018, 0.15)  # the SDs of the Gaussians between which velocities are compared: sharper than calibration's
LAG_FINE_S = 0.01  # between the lags tried; a parabola refines the best
LAG_SD_S = {"knee": 0.0025, "ankle": 0.002}  # how far from zero the lag seems between real sensors that have none,
OTHER_LAG_SD_S = 0.006  # and that for joints with more soft tissue or less movement
LEAST_LAG_S = 0.005  # a sensor that is found to have less after all has none
LAG_CHECK_S = 10.0  # between measurements of a lag that seems steady
LAG_SDS = 3.0  # a sensor's lag is believed beyond this
LAG_REVIEWS = 3  # in a row, for a sensor that had none
HARMFUL_LAG_S = 0.025  # costs a walker's knee 3°
LAG_STEP_S = 0.008  # a measurement this far off the line starts a new line
LAGS_KEPT = 120  # measurements in that line
DRIFT_SHOWN_S = 0.01  # a line is level unless it rises by this over its length,
DRIFT_CLARITY = 8.0  # and by this many SDs of the measurements about it
LARGEST_DRIFT = 0.04  # beyond this, a window has no one lag

# Slips
SWINGING_RATE = 0.4  # rad/s RMS: the legs' fastest sensor passes this in the slowest walk
IDLE_RATE = 0.05  # rad/s: is added to rates that are compared, since less may be a bias
CURVE_RATE = 0.15  # rad/s: in a tighter curve the body leans by over 1°, so the legs are not alike
STEADY_TURN = math.radians(3.5)  # between reviews, of a sensor's bearing in steady gait
SAME_GAIT_TURN = math.radians(4.5)  # RMS over the other sensors, between two stretches of one gait,
SAME_GAIT_RATE = 0.25  # and the log of the ratio of their rates,
SAME_GAIT_PACE = 0.5  # beyond what they have in common, which may be this
SAME_TWIN_TURN = math.radians(6)  # at most, of the same segment of the other leg
SHIFTED_TURN = math.radians(2.5)  # in two sensors: a slip is then measured better from the gait as it is now
AVERAGED_WINDOWS = 30  # into a known gait; it then stays, so that a sensor that creeps is found
LEVERS_RENEWED = (1, 8, 20)  # after so many of those its levers are taken again, since the first are rough
GAITS_KEPT = 48
SLIP = math.radians(10)  # a sensor that alone has turned by more has slipped, if its joints agree
PELVIS_SLIP = math.radians(12)  # its joints cannot tell, but a pelvis seldom turns so far over unchanged legs
SMALL_SLIP = math.radians(4.5)  # from here on too, given more evidence; real bearings scatter by 1 to 2°,
UNEASY_REVIEWS = 3  # if that lasts,
ALONE = 1.5  # and if it has turned this many times as far as any other
LONE_SLIP = math.radians(40)  # without a joint: more than stairs change
OVERTURNED = math.radians(75)  # no one segment leans so far on average while the legs swing
TWIST_SCATTER = math.radians(2.5)  # RMS, of a limb's axis of swing; one that scatters more counts for less,
PELVIS_SCATTER = math.radians(3.5)  # as a pelvis is at first taken to
PELVIS_TWIST_WEIGHT = 0.6  # at most, towards a slip: a change of pace alone seems to twist a real pelvis by 7°
HIPS_REVIEWS = 10  # between measurements of which way a pelvis faces, while nothing else suggests a slip
HIPS_STEP_S = 0.09  # between looks at what the filter makes of that
PELVIS_TILT = math.radians(8)  # by which it may tilt forwards or back from one gait to another
FOOT_WANDER = math.radians(4)  # RMS, of a foot's bearing until its own is known
WANDER_SDS = 2.5  # a turn must exceed this many times the RMS of a sensor's usual ones
SCATTER_GAIN = 0.05  # per review
CLEAR_SKEW = 0.15  # the skewness of a limb's rate that shows which way it swings forwards
WORSE_FIT = (0.003, 1.3)  # a misfit beyond the first plus the second times what it was denies a large slip
BETTER_FIT = 0.75  # of two sensors, the one whose turn leaves this share of what the other's does has slipped
TELLING_FIT = 0.2  # levers count as much as the prior if a turn changes their misfit by this share
TELLING_NEW_FIT = 1.0  # or by this in a new gait, in which the tissue moves otherwise
SMALL_PRIOR = 0.3  # of a small turn that a person could make,
LARGE_PRIOR = 0.8  # and of a large one; that of any other is 1
FOLLOWED = 0.6  # the share of a turn that they must have made
MAIN_SHARE = 0.7  # of a turn, from which it is mostly about those axes

# The audit of mountings
AUDIT_WINDOWS = 6  # in a mean bearing: nine seconds, whose first and last windows share no sample
AUDIT_REVIEWS = 3  # between checks
SCATTERS_KEPT = 20  # checks, from which a sensor's usual scatter is known
RECORDS_KEPT = 24  # gaits, each with two windows of samples
AUDIT_SAME_TURN = math.radians(3)  # of the median sensor, between two stretches of one gait
AUDIT_SLIP = math.radians(4.5)  # a sensor that departs further is examined; a stride 5° off counts as wrong,
MENDED_WITHIN = math.radians(3.5)  # and one that was mended is mended again
LEVER_RIDGES = (1e-3, 1e-2)  # 1/s² and 1/s⁴: only enough to fix a centre along a hinge's axis
CHANCE_MISFIT = 0.004  # the share of a joint's misfit by which two stretches' levers disagree by chance
CLEAR_EVIDENCE = 5.0  # the ratio of misfits from which the joints' centres decide,
CONTRARY = 0.9  # unless velocities or forces alone give less than this
LEVER_ACROSS = 0.5  # the sine of the angle between a lever and a turn's axis, from which the turn moves it
AGREEING_CHECKS = 3  # whose ratios are multiplied,
SAME_TURN_SHARE = 0.25  # if their turns differ by less than this share
SUDDEN_CHECKS = 3  # within which a step has passed through the mean
UNEXPLAINED = math.radians(6)  # a smaller turn of unknown cause lies within the usual SDs,
UNUSABLE = math.radians(7)  # and one beyond this leaves the angles unknown

# Doubts
JOLT_SDS = 5.0  # of a joint's innovation; real gait stays under 3.5, but for a patient's stumble
JOLT_S = 0.3  # by which that may follow its cause
DOUBTED_REVIEWS = 12  # of swinging legs, after which a doubt lapses: some people's gait is never steady

# Naming a fault
SCALES = (0.25, 0.5, 0.7, 1.4, 2.0, 4.0)  # tried as corrections: ranges come in powers of two, and rates in steps
EXPLAINED = 0.5  # a correction must leave less than this of the joint's misfit,
EXPLAINED_TWICE = 0.4  # or of a misfit that soft tissue could make,
GOOD_FIT = 0.2  # and less than this share of its squared velocities
SUSPECT_FIT = 0.03  # in calibration, corrections are tried for a joint that leaves more than this share
SHORTEST_SWING_S = 0.3  # between a foot's rests
RESTING_SPEED = 0.3  # m/s left over from a swing: with less, a lone foot's sensor is sound,
RESTING_EXPLAINED = (0.5, 0.7)  # and a correction must leave less than these shares: one by under 2 times, and more
FORCE_RATIO = 1.6  # an accelerometer's median over its neighbour's; a foot's over a shank's is under 1.3
OTHER_PACE = 0.08  # the log of the ratio of two sensors' stride frequencies that a few strides can show
PLANAR = 0.6  # the share of a leg sensor's turning that is about one axis, if it is firm
