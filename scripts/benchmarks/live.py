"""The live planner in a real browser, and the demo's report."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import eclipse
from scripts.benchmarks.measure import Row, at_most
from scripts.browser import chromium, drag_site, find_chromium, screen_place

# Open ground in the demo's area, each with a site that is dropped there.
DROPS = (
    ("Erottaja", 385_990, 6_671_830),
    ("Esplanadi", 386_240, 6_671_850),
    ("Rautatientori", 385_900, 6_672_270),
    ("Senaatintori", 386_370, 6_672_040),
    ("Mannerheimintie", 385_810, 6_671_860),
    ("Erottaja", 386_060, 6_671_840),
)

# From the release of the pointer to the screen refresh after each map has been drawn.
_WATCH = """() => {
  const status = document.getElementById("status");
  window.shown = new Promise((resolve) => addEventListener("pointerup", (drop) => {
    const times = {};
    const observer = new MutationObserver(() => {
      const phase = status.dataset.phase;
      if (phase === "sharp") observer.disconnect();
      requestAnimationFrame(() => setTimeout(() => {
        times[phase] ??= (performance.now() - drop.timeStamp) / 1000;
        if (phase === "sharp") resolve(times);
      }));
    });
    observer.observe(status, { attributes: true });
  }, { once: true, capture: true }));
}"""


def run(drops: int = len(DROPS)) -> list[Row]:
    plan = eclipse.demo_plan()
    with tempfile.TemporaryDirectory() as folder:
        eclipse.save_report(eclipse.predict(plan), Path(folder, "report.html"))
        size_mb = Path(folder, "report.html").stat().st_size / 1e6
    rows = [at_most("The demo's report.html", size_mb, 10, " MB")]
    if find_chromium() is None:
        return [*rows, Row("Live planner", "not measured: no Chromium", "≤ 0.5 s, ≤ 2 s", False)]
    times = _drop_times_s(plan.area.bounds, drops)[1:]  # the first warms the browser up
    for name, phase, target_s in (("draft", "draft", 0.5), ("standard map", "sharp", 2)):
        times_s = [one.get(phase, one["sharp"]) for one in times]
        work, detail = f"Live planner: drop to {name} on screen", f"(slowest {max(times_s):.2f} s)"
        rows.append(at_most(work, statistics.median(times_s), target_s, " s", detail))
    return rows


def _drop_times_s(bounds: Any, drops: int) -> list[dict[str, float]]:
    command = [sys.executable, "-m", "eclipse", "demo", "--serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            url, times = server.stdout.readline().split()[-1], []
            with chromium() as browser:
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.goto(url)
                page.wait_for_selector("#status[data-phase=sharp]", timeout=300_000)
                for revision, (name, x, y) in enumerate(DROPS[:drops], 2):
                    drag_site(page, name, screen_place(page, bounds, x, y))
                    page.evaluate(_WATCH)
                    page.mouse.up()
                    page.wait_for_selector(f'#status[data-revision="{revision}"]')  # not refused
                    times.append(page.evaluate("() => window.shown"))
            return times
        finally:
            server.terminate()
