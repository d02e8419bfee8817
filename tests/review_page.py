"""Drives the review page in Chromium, as an operator would. tests/review.rs gives it the address."""

import shutil
import sys

from playwright.sync_api import expect, sync_playwright

address = sys.argv[1]
with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))

    def settle():
        expect(page.locator("#main")).to_have_attribute("aria-busy", "false", timeout=60_000)

    page.goto(address)
    settle()
    expect(page.locator("#list button")).to_have_count(2)
    expect(page.locator("#list")).to_contain_text("<img/src=x>&lt")
    expect(page.locator("img")).to_have_count(0)
    expect(page.locator("#verdict")).to_contain_text("A second track at +3")
    points = page.locator("#points tr").count()

    page.keyboard.press("2")
    expect(page.locator("#verdict")).to_contain_text("A second track at -")
    page.keyboard.press("]")
    expect(page.locator("#clip")).to_have_value("3.1")
    page.keyboard.press("u")
    expect(page.locator("#clip")).to_have_value("3")

    page.click("#cut")
    box = page.locator("#overview").bounding_box()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.72 * box["width"], box["y"] + 60)
    page.mouse.up()
    settle()
    assert 1 < page.locator("#points tr").count() < points

    page.click("#approve")
    expect(page.locator("#message")).to_contain_text("Approved as")
    expect(page.locator("#title")).to_contain_text("<img/src=x>&lt")
    assert not faults, faults
