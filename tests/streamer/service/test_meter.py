import pytest
from pytest import approx

from streamer.service.metrics.sensor import SensorMeter
from streamer.service.runtime.clock import SECOND


def report(ticks, numbered=True, late=()):
    """A 100 Hz stream whose clock is 500 s behind ours, reported after 2 s."""
    meter = SensorMeter(0)
    for tick in ticks:
        arrival = tick * SECOND // 100 + (SECOND // 50 if tick in late else 0)
        meter.arrivals.append((arrival, tick / 100 - 500, tick if numbered else None, 1))
    return meter.report(2 * SECOND)


@pytest.mark.parametrize("numbered", [True, False])
def test_loss_is_found_with_or_without_sequence_numbers(numbered):
    found = report([tick for tick in range(200) if tick % 10 != 5], numbered)
    assert (found["lost"], found["loss"], found["rate_hz"]) == (20, approx(0.1), approx(90))


def test_late_repeated_and_restarted_frames_are_not_lost():
    assert report([0, 1, 3, 2, 4, 4, *range(5, 150), 0, 1, 2])["lost"] == 0


def test_loss_is_found_between_and_after_unbroken_reports():
    meter, lost = SensorMeter(0), []
    for ticks in (range(10), range(10, 20), range(23, 30), range(30, 40), (40, 42, 43), range(44, 50)):
        meter.arrivals += [(tick * SECOND // 100, tick / 100, tick, 1) for tick in ticks]
        lost.append(meter.report(ticks[-1] * SECOND // 100)["lost"])
    assert lost == [0, 0, 3, 3, 4, 4]


def test_offset_delay_and_silence():
    found = report(range(100), late=range(10, 100))
    assert (found["clock_offset_s"], found["delay_ms"], found["silent_s"]) == approx((500, 20, 0.99))
