"""The page in a real Chromium."""

import re
import shutil
import signal
import subprocess
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from support.command import COMMAND
from support.order_site import delivery, site_file
from support.web_client import TOKEN, Client

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")
playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect
ZONE = "Asia/Kathmandu"
MARKUP = "<img src=x><b>bold</b>"


@pytest.fixture
def page():
    expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        page = browser.new_page(
            viewport={"width": 390, "height": 844}, locale="en-GB", timezone_id=ZONE
        )
        page.set_default_timeout(60_000)
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: dialog.accept())
        yield page
        browser.close()
    assert errors == []


@pytest.fixture
def start_server(tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    command = [*COMMAND, "serve", site_file(tmp_path), "--out", tmp_path / "run"]
    command += ["--token-file", tmp_path / "token"]
    started = []

    def start(port, speed_up):
        more = ["--port", str(port), "--speed-up", str(speed_up)]
        started.append(subprocess.Popen([*command, *more], stdout=subprocess.PIPE, text=True))
        return started[-1], Client(started[-1].stdout.readline().split()[1], TOKEN)

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_from_an_order_to_its_delivery_through_a_crash(page, start_server):
    server, api = start_server(0, 0.05)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(api.url)
    for token in ("not the token", TOKEN):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#token-advice")).to_contain_text("wrong")

    # By keyboard: two places, a quote, and the order.
    expect(page.get_by_label("From")).to_be_visible()
    page.get_by_label("From").press("A")
    for key in ("Tab", "B", "Tab"):
        page.keyboard.press(key)
    expect(page.locator("#offer")).to_have_text(re.compile(r"By .*\d:\d\d, 90%"))
    assert api.get("/api/orders") == []
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#offer")).to_have_text("Order 1 is placed")
    status = api.get("/api/orders/1")
    assert status["order"]["stops"] == delivery("")["stops"]
    due = datetime.fromisoformat(status["received_at"]) + timedelta(seconds=status["deadline"])
    shown = (due + timedelta(seconds=59.9999)).astimezone(ZoneInfo(ZONE))
    expect(page.locator("#queue")).to_contain_text(f"{shown.hour}:{shown.minute:02}, 90%")

    # A refusal offers the earliest time in one tap, and a user's text stays text.
    api("POST", "/api/orders", {"id": MARKUP, "stops": [{"at": "Café", "hold": "3min"}]})
    for label, choice in (("Needed", "2"), ("From", "Café"), ("To", "A")):
        page.locator("#send").get_by_label(re.compile(f"^{label}")).select_option(choice)
    expect(page.locator("#offer")).to_have_text("Not that soon")
    page.get_by_role("button", name="Send it for").click()
    expect(page.locator("#offer")).to_have_text("Order 2 is placed")
    row = page.locator("#queue li", has_text=MARKUP)
    row.get_by_role("button", name="Cancel").click()
    expect(page.locator("#latest li", has_text=MARKUP)).to_contain_text("Cancelled")
    assert page.locator("img, b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    server.kill()
    expect(page.get_by_role("alert")).to_contain_text("Connection lost")
    server, api = start_server(api.port, 200)
    expect(page.locator("#latest li", has_text="Order 1,")).to_contain_text("Done on time")
    expect(page.locator("#latest li", has_text="Order 2,")).to_contain_text("Done on time")
    expect(page.get_by_role("alert")).to_be_hidden()

    # A paused robot's order turns late, and is listed as a miss.
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#doing")).to_have_text("Paused")
    api("POST", "/api/orders", delivery("slow"))
    expect(page.locator("#queue .bad")).to_contain_text("Late")
    page.get_by_role("button", name="Resume").click()
    expect(page.locator("#misses")).to_contain_text(re.compile("late.*not promised.*paused", re.S))
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert "slow,done" in download.value.path().read_text(encoding="utf-8")

    shares = [0.29, 0.57, 0.95, 0.9499999, 0.99999, 0.0]
    words = page.evaluate("async s => s.map((await import('/words.js')).percent)", shares)
    assert words == ["29%", "57%", "95%", "94.9%", "99.9%", "0%"]
    assert all(url.startswith((api.url, "blob:", "data:")) for url in asked)
    server.send_signal(signal.SIGINT)
    assert server.wait(60) == 0
