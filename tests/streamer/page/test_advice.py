from streamer.page.advice import problems_of

SOUND = {"silent_s": 0.01, "loss": 0.0, "delay_ms": 8.0, "problem": None}


def test_sound_sensors_and_ended_subjects_have_no_problems():
    assert problems_of({"sensors": {"markers": SOUND, "pelvis": {"delay_ms": None}}}) == []
    assert problems_of({"sensors": {"markers": SOUND | {"silent_s": 200}}, "ended": "idle"}) == []


def test_sensors_with_one_trouble_share_a_sentence_about_the_gravest():
    sensors = {
        "foot_l": SOUND | {"silent_s": 4.2, "loss": 0.5},
        "{foot_r}": SOUND | {"silent_s": 3.0},
        "markers": SOUND | {"loss": 0.12},
        "pelvis": SOUND | {"problem": "It has slipped."},
    }
    slipped, silent, lossy = problems_of({"sensors": sensors})
    assert slipped == {"text": "It has slipped.", "sensors": ["pelvis"]}
    assert silent["text"].startswith("Nothing from foot_l and {foot_r} for 4 s. Check the battery")
    assert lossy["text"].startswith("12 % of the marker frames are lost.") and lossy["sensors"] == ["markers"]
