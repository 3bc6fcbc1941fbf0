"""The explorer in headless Chromium, used as a person would use it."""

import os
import shutil
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import sqlite_adjacency
from sqlite_adjacency._explore.database import Database
from sqlite_adjacency._explore.server import Server

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium")
_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
#: Notes what is written on the canvas of labels, and where, since it was last cleared.
_SPY = """{
  const canvas = CanvasRenderingContext2D.prototype;
  const { clearRect, fillText } = canvas;
  canvas.clearRect = function (...given) {
    if (this.canvas.id === "lettering") window.written = [];
    clearRect.apply(this, given);
  };
  canvas.fillText = function (text, x, y) {
    const { width, actualBoundingBoxAscent: up, actualBoundingBoxDescent: down } =
      this.measureText(text);
    window.written.push([text, x - width / 2, y - up, x + width / 2, y + down]);
    fillText.call(this, text, x, y);
  };
}"""


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)) as browser,
    ):
        yield browser


@contextmanager
def served(path, graph="g"):
    """A server for a database, on a thread."""
    with closing(Database(Path(path), graph, Path(path).name)) as it, Server(it) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


@contextmanager
def exploring(*arguments, **variables):
    """The command itself, with no other package. It is given the `url` that it prints."""
    package = Path(sqlite_adjacency.__file__).parents[1]
    env = os.environ | {"PYTHONPATH": str(package)} | variables
    command = [sys.executable, "-S", "-m", "sqlite_adjacency", "explore", "--no-open", *arguments]
    with subprocess.Popen(command, env=env, text=True, stdout=subprocess.PIPE) as child:
        try:
            child.url = child.stdout.readline().strip()
            yield child
        finally:
            child.terminate()


class Tab:
    """Each action returns once the page has settled. `problems` has its errors and dialogs."""

    def __init__(self, browser, url, *, frame=None, spy=True, **options):
        options = {"viewport": {"width": 1280, "height": 800}, "reduced_motion": "reduce"} | options
        self.window, self.problems, self.requests = browser.new_page(**options), [], []
        window = self.window
        window.on("pageerror", lambda error: self.problems.append(error.stack))
        window.on("dialog", lambda dialog: (self.problems.append(dialog.message), dialog.dismiss()))
        window.on("console", lambda it: "Policy" in it.text and self.problems.append(it.text))
        window.on("request", lambda request: self.requests.append(request.url))
        if spy:
            window.add_init_script(_SPY)
        window.goto(url)
        self.page = window.wait_for_selector(frame).content_frame() if frame else window
        self.settle()

    def close(self):
        self.window.close()

    def settle(self):
        self.page.evaluate("""async () => {
          const isBusy = () => document.querySelector("[aria-busy=true], #stop:not([hidden])");
          const hasFailed = () => document.querySelector("#message.error");
          const deadline = performance.now() + 60000;
          for (let calm = 0; calm < 2; calm = isBusy() && !hasFailed() ? 0 : calm + 1) {
            if (performance.now() > deadline) throw new Error("the page never settled");
            await new Promise(requestAnimationFrame);
          }
        }""")

    def click(self, selector):
        self.page.click(selector)
        self.settle()

    def click_at(self, x, y, **options):
        """A point of the stage, from its top left corner."""
        self.page.click("#stage", position={"x": x, "y": y}, **options)
        self.settle()

    def search(self, words):
        """Goes to the first node that is found."""
        self.page.fill("#search", words)
        self.page.wait_for_selector("#found [role=option]")
        self.page.press("#search", "Enter")
        self.page.wait_for_selector("#found", state="hidden")
        self.settle()

    def query(self, text):
        if self.page.is_hidden("#query"):
            self.click("#open-query")
        self.page.fill("#text", text)
        self.click("#run")

    def slide(self, handle, stop):
        self.page.fill(f"#time-{handle}", str(stop))
        self.settle()

    def text(self, selector):
        return self.page.text_content(selector)

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def table(self, selector):
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        self.page.wait_for_selector(f"{selector} tr")
        return self.page.eval_on_selector_all(f"{selector} tr", cells)

    def labels(self):
        """The text, left, top, right and bottom of each that is drawn."""
        return self.page.wait_for_function("window.written").json_value()
