"""The dashboard as a user has it: the real command, driven in headless Chromium."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import experiments

pytestmark = pytest.mark.system

PATIENCE = 180  # Seconds. Only a failure waits this long.
MARKUP = "<img src=x> **a** $b$ and $c$ {{ 1 + 1 }}"
SCENARIO = f"""
title = "{MARKUP}"
description = "{MARKUP}"
days = 160
model.name = "siqr"
parameters = {{ beta = 0.528, gamma = 0.14285714, epsilon = 0 }}
population = {{ size = 2444, initial = {{ I = 10 }} }}
layers.friends = {{ kind = "graph", generator = "random", mean_degree = 10 }}
variants."{MARKUP}".interventions.tests = {{ kind = "testing", rate = 0.3 }}
"""


@pytest.fixture
def browser():
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if (path := next(found, None)) is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no chromium on the PATH")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        context = browser.new_context(viewport={"width": 1440, "height": 900})
        context.set_default_timeout(1000 * PATIENCE)
        yield context
        browser.close()


@contextmanager
def dashboard(scenario, log):
    """Give the address. Afterwards, Ctrl-C must end the command with nothing else to say."""
    # A shell ignores Ctrl-C for the jobs that it puts in the background, and their children inherit that.
    code = "import signal; signal.signal(2, signal.default_int_handler); import experiments.cli as cli; cli.main()"
    with log.open("w") as output:
        command = [sys.executable, "-c", code, "dashboard", scenario, "--port", "0", "--no-browser"]
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=log.parent)
    try:
        deadline = time.monotonic() + PATIENCE
        while not (ready := re.search(r"is at (\S+) ", log.read_text())):
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield ready[1]
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
        assert log.read_text()[ready.end() :].splitlines()[1:] == ["The dashboard has stopped."]
    finally:
        process.kill()
        process.wait()


class Tab:
    def __init__(self, browser, url):
        self.page = page = browser.new_page()
        self.requests, self.faults = [], []
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("websocket", lambda socket: self.requests.append(socket.url.replace("ws:", "http:")))
        page.on("response", lambda response: response.status < 400 or self.faults.append(response.url))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.goto(url)
        self.find = page.locator
        self.expect_day(0)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def number(self, name):
        return self.find(".number").filter(has=self.page.get_by_text(name, exact=True))

    def type(self, name, text):
        box = self.number(name).get_by_role("textbox")
        box.fill(text)
        box.press("Enter")

    def expect_day(self, day):
        expect(self.find(".day b")).to_have_text(f"Day {day}")

    def expect_run_zero(self, scenario, day, **options):
        curves = experiments.run(scenario, runs=1, workers=1, **options).curves
        self.expect_day(day)
        expect(self.find(".compartment b")).to_have_text([f"{curves[name][day]:,}" for name in "SIQR"])

    def picture(self):
        return self.find("canvas").evaluate("canvas => canvas.toDataURL()")


def test_a_lesson(browser, tmp_path):
    scenario = tmp_path / "lesson.toml"
    scenario.write_text(SCENARIO)
    with dashboard(scenario, tmp_path / "log") as url:
        tab = Tab(browser, url)
        agents, ode = (tab.find(f'[data-series="I"] .{kind}').first for kind in ("agents", "ode"))

        # It steps. gamma lies between its slider's steps, and must not have been rounded to one.
        at_first = tab.picture()
        for day in range(1, 13):
            tab.press("Step")
            tab.expect_day(day)
        tab.expect_run_zero(scenario, 12)
        expect(tab.number("gamma").get_by_role("textbox")).to_have_value("0.14285714")
        assert tab.picture() != at_first

        # A slider changes both curves, on the same day.
        before = agents.get_attribute("d"), ode.get_attribute("d")
        tab.number("epsilon").locator(".v-slider").click(position={"x": 40, "y": 10})
        expect(agents).not_to_have_attribute("d", before[0])
        expect(ode).not_to_have_attribute("d", before[1])
        epsilon = float(tab.number("epsilon").get_by_role("textbox").input_value())
        changes = {"parameters.epsilon": epsilon}
        tab.expect_run_zero(scenario, 12, changes=changes)
        # A case has 10 other friends on average, within 1% on a graph of this size, and meets each at beta / 10.
        r0 = 0.528 / (0.0528 + 0.14285714 + epsilon)
        assert float(tab.find(".r0 b").inner_text().removeprefix("R₀")) == pytest.approx(r0, abs=0.01 * r0 + 0.005)

        # Another tab has a run of its own.
        other = Tab(browser, url)
        expect(other.number("epsilon").get_by_role("textbox")).to_have_value("0")
        other.press("New seed")
        other.press("To the end")
        other.expect_run_zero(scenario, 160, seed=2)
        other.page.close()
        tab.expect_run_zero(scenario, 12, changes=changes)

        # A switch turns on what no ODE can express.
        tab.find(".v-input--switch label").click()
        expect(tab.find(".ode-remark")).to_contain_text("No ODE is drawn")
        expect(tab.find(".ode")).to_have_count(0)
        tab.expect_run_zero(scenario, 12, changes=changes | {"interventions.tests": {"kind": "testing", "rate": 0.3}})

        # An impossible value gets a message, which goes with it.
        tab.type("sensitivity", "2")
        expect(tab.find(".problem")).to_contain_text("interventions.tests.sensitivity must be at most 1")
        tab.press("Undo my changes")
        expect(tab.find(".problem")).to_have_count(0)
        tab.expect_run_zero(scenario, 12)

        # It plays, and resets.
        tab.press("Play")
        tab.page.wait_for_function("document.querySelector('.stage').dataset.day > 15")
        tab.press("Reset")
        expect(tab.find("button.main")).to_have_text("Play")
        tab.expect_run_zero(scenario, 0)

        # The file's text stays text.
        tab.find(".variant .v-select").click()
        tab.page.get_by_role("option", name=MARKUP, exact=True).click()
        expect(tab.find(".v-input--switch label")).to_have_text("tests")
        expect(tab.find("h1")).to_have_text(MARKUP)
        expect(tab.find(".remark").get_by_text(MARKUP, exact=True)).to_have_count(1)
        expect(tab.find("img")).to_have_count(0)

        assert [asked for asked in tab.requests + other.requests if not asked.startswith(url)] == []
        assert tab.faults + other.faults == []
        assert tab.page.request.get(url, headers={"origin": "http://other.example"}).status == 403


def test_attributes_and_places(browser, tmp_path):
    with dashboard("college", tmp_path / "log") as url:
        tab = Tab(browser, url)
        pictures = [tab.picture()]
        tab.page.get_by_label("Colour by").select_option("year")
        expect(tab.find(".key .value")).to_have_text(["1", "2", "3", "4"])
        pictures.append(tab.picture())
        tab.page.get_by_label("Places").select_option("rooms")
        tab.press("Reset")
        expect(tab.find(".stage")).to_have_attribute("data-busy", "false")
        assert len({*pictures, tab.picture()}) == 3
        assert not tab.faults
