"""The page in a real browser."""

import math
import re
from urllib.parse import urlsplit

import pytest

from devices.setup.reader import Setup
from devices.setup.service import ServiceSettings
from devices.walker.sensors import Cameras
from devices.walker.walk import GaitChange, Walk
from devices.wire.inputs import Control
from streamer.page.process import PageProcess
from tests.support.service.browser import CHROMIUM, LEFT, OUTSIDE, RIGHT, painted
from tests.support.service.live import codes, serving, wait_for

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on this machine")

HTML = "<img src=x onerror=alert(1)>"
SECRET = "a-token-of-this-test"


def test_a_visit_from_the_first_frame_to_the_report(page, tmp_path):
    frames = list(Cameras(Walk(34, change=GaitChange(at=20, amount=math.radians(-15)))).frames())
    patient = Setup(service=ServiceSettings(max_wait_s=1000, idle_s=1000))
    with serving(http="127.0.0.1:0", record=tmp_path, setup=patient) as client:

        def walk(start_s, end_s):
            client.send("Ann", *frames[100 * start_s : 100 * end_s])
            client.reach("Ann", 100 * end_s - 1)

        def press(name, condition):
            page.get_by_role("button", name=name, exact=True).click()
            return client.status("Ann", condition)

        page.goto(client.service.page.link)
        expect(page.locator("#welcome")).to_contain_text(f"--to {client.ingest}")
        walk(0, 3)
        expect(page.get_by_label("Subject")).to_have_value("Ann")
        page.get_by_text("Trials and baseline", exact=True).click()
        press("Set baseline", lambda status: "baseline" in codes(status))
        expect(page.locator("#problems")).to_contain_text("Keep walking")

        page.get_by_label("Trial name").fill(HTML)
        press("Start trial", lambda status: status["trial"] == HTML)
        walk(3, 8)
        plots = [(canvas, colour) for canvas in ("skeleton", "angles", "strides") for colour in (LEFT, RIGHT)]
        earlier = [painted(page, *plot) for plot in plots]
        walk(8, 20)
        for plot, picture in zip(plots, earlier, strict=True):
            painted(page, *plot, unlike=picture)
        expect(page.locator("#cadence")).to_have_text(re.compile(r"^(10[5-9]|11[0-3])$"))
        expect(page.locator("#sensors")).to_contain_text("mm")
        press("Stop trial", lambda status: status["trial"] is None)

        page.get_by_role("spinbutton").fill("12")
        press("Set baseline", lambda status: status["monitor"]["legs"]["l"]["baseline"] == 12)
        expect(page.locator("#monitor")).to_contain_text("baseline of 12 strides")
        press("Start trial", lambda status: status["trial"] == "Trial 2")
        walk(20, 34)
        expect(page.locator("#monitor")).to_contain_text(re.compile(r"has changed.*right knee flexion", re.I | re.S))
        painted(page, "strides", OUTSIDE)
        expect(page.locator("#link")).to_contain_text("No data for")
        press("Stop trial", lambda status: status["trial"] is None)

        client.send("Ann", Control("end"))
        expect(page.locator("#link")).to_have_text("Ended")
        expect(page.get_by_role("button", name="Capture standing trial")).to_be_disabled()
        page.get_by_role("button", name="Compare trials").click()
        expect(page.get_by_label("Reference")).to_have_value(HTML)
        page.get_by_role("button", name="Compare", exact=True).click()
        with page.expect_popup() as opened:
            page.get_by_role("link", name="Open the report").click()
        expect(opened.value.locator("body")).to_contain_text("Right knee flexion")
        wait_for(lambda: opened.value.evaluate("document.images[0].naturalWidth"))
        assert page.locator("img").count() == 1


def test_signing_in_choosing_a_subject_names_as_text_and_reconnecting(page, service):
    def shows(locator, text):
        """The service's heart goes on beating meanwhile."""
        wait_for(lambda: service.beat("Ann", "Bo") or text in (page.locator(locator).text_content() or ""))

    with PageProcess("127.0.0.1:0", service.publish, service.ingest, token=SECRET) as first:
        page.goto(first.url)
        page.get_by_label("Token").fill(SECRET)
        page.get_by_role("button", name="Open").click()
        page.wait_for_selector("header")
        wait_for(
            lambda: service.beat(preparing=True) or page.locator("#welcome-title").text_content() == "Getting ready"
        )
        expect(page.locator("#ways")).to_be_hidden()
        shows("#subject", "Bo")
        page.get_by_label("Subject").select_option("Bo")
        notice = {"id": 1, "t": 0.0, "level": "error", "code": "calibration_failed", "text": f"No marker {HTML}."}
        service.status("Bo", sensors={HTML: {"silent_s": 9.0}}, notices=[notice])
        shows("#sensors", HTML)
        shows("#problems", f"Nothing from {HTML} for 9 s. Check the battery")
        shows("#problems", notice["text"])
        assert page.locator("img").count() == 1
    expect(page.locator("#link")).to_have_text("Reconnecting")
    expect(page.locator("#problems")).to_contain_text("all that is shown is old")

    wait_for(lambda: not service.wanted("gait/Bo/status"))
    with PageProcess(urlsplit(first.url).netloc, service.publish, service.ingest, token=SECRET):
        service.beat("Ann", "Bo")
        service.status("Bo", sensors={"pelvis": {"rate_hz": 60.0}})
        shows("#sensors", "pelvis60")
        expect(page.get_by_label("Subject")).to_have_value("Bo")
        service.status("Bo", sensors={"torso": {"rate_hz": 60.0}}, ended="stopped")
        shows("#sensors", "torso60")
    expect(page.locator("#problems")).to_have_text("This visit has ended, and the service has stopped.")
