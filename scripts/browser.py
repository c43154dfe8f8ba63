"""Headless Chromium for the tests and the benchmark. It can reach nothing but loopback."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_FLAGS = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def find_chromium() -> str | None:
    """The program that $CHROMIUM names, or else one on the PATH."""
    names = os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


def screen_place(page: Any, bounds: tuple[float, ...], x: float, y: float) -> tuple[float, float]:
    """Where a page shows x and y while its map is fitted to `bounds`."""
    box = page.locator("#map .overlay").bounding_box()
    west, south, east, north = bounds
    scale = min((box["width"] - 16) / (east - west), (box["height"] - 16) / (north - south))
    return (
        box["x"] + box["width"] / 2 + (x - (west + east) / 2) * scale,
        box["y"] + box["height"] / 2 - (y - (south + north) / 2) * scale,
    )


def drag_site(page: Any, name: str, to: tuple[float, float]) -> None:
    """Carry a site's marker to a place on the screen, and hold it there."""
    page.locator(".markers").get_by_role("button", name=name, exact=True).hover()
    page.mouse.down()
    page.mouse.move(*to, steps=3)
