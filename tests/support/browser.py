"""A page in headless Chromium, the one installed on the system, for the tests of static reports."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright


@contextmanager
def open_page(path, width=1200):
    """Yields a Playwright page that shows the file at `path`.

    The test fails if any page that it visits asks for something other than a file, or reports an error.
    Playwright runs an event loop while the page is open, so make the files first.
    """
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert executable, "this test needs Chromium on the PATH"
    faults = []

    def allow_only_files(route):
        if route.request.url.startswith("file:"):
            route.continue_()
        else:
            faults.append(f"request for {route.request.url}")
            route.abort()

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=executable) as browser:
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.route("**/*", allow_only_files)
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(path.resolve().as_uri())
        yield page
    assert faults == [], faults


_CLIPPED_AMOUNTS = r"""() => {
  const found = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode;
    if (node.parentElement.closest("svg, script, style") || !node.parentElement.checkVisibility()) continue;
    for (const match of node.data.matchAll(/\d[\d,]*\.\d\d+/g)) {
      const range = document.createRange();
      range.setStart(node, match.index);
      range.setEnd(node, match.index + match[0].length);
      const box = range.getBoundingClientRect();
      let left = 0, right = document.documentElement.clientWidth;
      for (let holder = node.parentElement; holder; holder = holder.parentElement) {
        if (getComputedStyle(holder).overflowX === "visible" && !holder.matches("td, th")) continue;
        left = Math.max(left, holder.getBoundingClientRect().left);
        right = Math.min(right, holder.getBoundingClientRect().right);
      }
      const isBroken = new Set([...range.getClientRects()].map(line => line.top)).size > 1;
      if (isBroken || box.left < left - 0.5 || box.right > right + 0.5) found.push(match[0]);
    }
  }
  return found;
}"""

_FAINT_TEXTS = r"""() => {
  const channels = colour => colour.match(/[\d.]+/g).map(Number);
  const luminance = colour => channels(colour).slice(0, 3)
    .map(value => value / 255)
    .map(value => value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4)
    .reduce((sum, value, at) => sum + value * [0.2126, 0.7152, 0.0722][at], 0);
  const ground = element => {
    if (!element) return "rgb(255, 255, 255)";
    const colour = getComputedStyle(element).backgroundColor;
    return channels(colour)[3] === 0 ? ground(element.parentElement) : colour;
  };
  const hasText = element => [...element.childNodes].some(node => node.nodeType === 3 && node.data.trim());
  return [...document.querySelectorAll("body *:not(title)")].filter(hasText).filter(element => {
    const style = getComputedStyle(element), ink = element instanceof SVGElement ? style.fill : style.color;
    const [dark, light] = [luminance(ink), luminance(ground(element))].sort((a, b) => a - b);
    return (light + 0.05) / (dark + 0.05) < 4.5;
  }).map(element => element.textContent);
}"""


def clipped_amounts(page):
    """The figures that cannot be read whole without scrolling sideways, or that break or spill out of their cell."""
    return page.evaluate(_CLIPPED_AMOUNTS)


def faint_texts(page):
    """The texts whose contrast is under the 4.5 to 1 that WCAG asks for."""
    return page.evaluate(_FAINT_TEXTS)
