"""Drives headless Chromium through its debugging pipe, which needs no library and no socket."""

import json
import os
import select
import shutil
import subprocess

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless",
    "--remote-debugging-pipe",
    "--no-sandbox",  # it cannot start as root otherwise
    "--no-first-run",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-extensions",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
TIMEOUT = 600  # the seconds to wait for any message, which is ample even on a busy machine


class Browser:
    """One tab of Chromium, controlled by the DevTools protocol. `profile` is a scratch folder."""

    def __init__(self, profile):
        # Chromium reads from descriptor 3 and writes to descriptor 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        self.process = subprocess.Popen(
            [*shell, CHROMIUM, *FLAGS, f"--user-data-dir={profile}", "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={name: value for name, value in os.environ.items() if name != "LD_PRELOAD"},
        )
        self.unread = b""  # what has arrived of the next messages
        self.events = []  # since the page was opened
        self.count = 0  # of the requests, which also numbers them
        self.tab = {}  # the id of the session, which goes with each request once it is known
        target = self.call("Target.createTarget", url="about:blank")
        self.tab = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.resize(1200, 860)

    def close(self):
        """Quit the browser."""
        with self.process:
            self.process.stdin.close()  # which tells it to quit
            try:
                self.process.wait(10)
            except subprocess.TimeoutExpired:
                self.process.kill()

    def _receive(self):
        """Return the next message, and record it if it is an event. A null byte ends each."""
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], TIMEOUT)[0], "Chromium hangs"
            chunk = os.read(self.process.stdout.fileno(), 1 << 20)
            assert chunk, "Chromium has ended"
            self.unread += chunk
        text, _, self.unread = self.unread.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method, **params):
        """Call a method of the protocol, and return its result."""
        self.count += 1
        request = {"id": self.count, "method": method, "params": params, **self.tab}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        while (message := self._receive()).get("id") != self.count:
            pass
        assert "error" not in message, message
        return message["result"]

    def _seen(self, *methods):
        """Return the parameters of the recorded events of these kinds."""
        return [event["params"] for event in self.events if event["method"] in methods]

    def resize(self, width, height):
        """Set the size of the window, in pixels."""
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def open(self, path):
        """Open a file, and wait until it has loaded."""
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self._seen("Page.loadEventFired"):
            self._receive()

    def run(self, script):
        """Run JavaScript in the page, and return the value of its last expression."""
        reply = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def settle(self):
        """Wait until the page has been drawn again."""
        self.run("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def texts(self, selector):
        """Return the text of each element that a CSS selector matches."""
        return self.run(f"[...document.querySelectorAll({selector!r})].map(e => e.textContent)")

    def mouse(self, kind, x, y, **more):
        """Send an event of the mouse, whose `kind` is Moved, Pressed, Released or Wheel."""
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)

    def click(self, selector):
        """Scroll to the first element that a CSS selector matches, and click its middle."""
        x, y = self.run(
            f"""{{ const element = document.querySelector({selector!r});
            element.scrollIntoView({{block: "nearest"}});
            const box = element.getBoundingClientRect();
            [box.x + box.width / 2, box.y + box.height / 2] }}"""
        )
        for kind in ("Pressed", "Released"):
            self.mouse(kind, x, y, button="left", clickCount=1)

    @property
    def complaints(self):
        """The page's exceptions and console messages."""
        kinds = "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"
        return self._seen(*kinds)

    @property
    def requests(self):
        """The addresses that the page has requested, its own included."""
        urls = [params["request"]["url"] for params in self._seen("Network.requestWillBeSent")]
        return [url for url in urls if not url.startswith("data:")]
