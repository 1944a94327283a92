"""One tab of headless Chromium, driven over its DevTools pipe."""

import base64
import fcntl
import json
import os
import select
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

TIMEOUT = 60.0
FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class NoBrowser(Exception):
    pass


class Browser:
    """Keeps the page's requests and complaints, from each `open` on."""

    def __init__(self) -> None:
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        if program is None:
            raise NoBrowser("there is no chromium on the PATH")
        self.requests: list[str] = []
        self.complaints: list[str] = []
        self._received = b""
        self._last_id = 0
        self._session: dict[str, str] = {}
        self._profile = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._start(program)
        try:
            target = self.call("Target.createTarget", url="about:blank")
        except (ConnectionError, TimeoutError) as error:
            log = Path(self._profile.name, "log").read_text(errors="replace")
            self.close()
            raise NoBrowser(f"{program} does not start: {error}\n{log[-2000:]}") from error
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def _start(self, program: str) -> None:
        its_input, self._commands = os.pipe()
        self._replies, its_output = os.pipe()

        def place_pipes() -> None:  # Chromium reads descriptor 3 and writes 4
            copies = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 5) for end in (its_input, its_output)]
            os.dup2(copies[0], 3)
            os.dup2(copies[1], 4)

        flags = [*FLAGS, f"--user-data-dir={self._profile.name}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
        with Path(self._profile.name, "log").open("w") as log:
            self._process = subprocess.Popen(
                [program, *flags], stdout=log, stderr=log, close_fds=False, preexec_fn=place_pipes
            )
        os.close(its_input)
        os.close(its_output)

    def close(self) -> None:
        os.close(self._commands)  # which ends the browser
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        os.close(self._replies)
        self._profile.cleanup()

    def _send(self, method: str, parameters: dict[str, Any]) -> int:
        self._last_id += 1
        message = {"id": self._last_id, "method": method, "params": parameters, **self._session}
        os.write(self._commands, json.dumps(message).encode() + b"\0")
        return self._last_id

    def _receive(self) -> Any:
        while b"\0" not in self._received:
            if not select.select([self._replies], [], [], TIMEOUT)[0]:
                raise TimeoutError("the browser does not answer")
            part = os.read(self._replies, 1 << 20)
            if not part:
                raise ConnectionError("the browser has ended")
            self._received += part
        message, self._received = self._received.split(b"\0", 1)
        return json.loads(message)

    def _heed(self, event: str, details: Any) -> None:
        if event == "Network.requestWillBeSent" and not details["request"]["url"].startswith("data:"):
            self.requests.append(details["request"]["url"])
        elif event == "Log.entryAdded" and details["entry"]["level"] in ("warning", "error"):
            self.complaints.append(f"{details['entry']['source']}: {details['entry']['text']}")
        elif event in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Page.javascriptDialogOpening"):
            self.complaints.append(json.dumps(details)[:1000])

    def call(self, method: str, **parameters: Any) -> Any:
        wanted = self._send(method, parameters)
        while (message := self._receive()).get("id") != wanted:
            self._heed(message.get("method", ""), message.get("params"))
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}")
        return message["result"]

    def open(self, url: str) -> None:
        self.call("Page.navigate", url="about:blank")
        self.wait("location.href === 'about:blank'")
        self.requests.clear()
        self.complaints.clear()
        self.call("Page.navigate", url=url)
        self.wait("location.href !== 'about:blank' && document.readyState === 'complete'")

    def evaluate(self, expression: str) -> Any:
        result = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        if "exceptionDetails" in result:
            raise RuntimeError(f"{expression}: {result['exceptionDetails']}")
        return result["result"].get("value")

    def wait(self, condition: str) -> None:
        deadline = time.monotonic() + TIMEOUT
        while not self.evaluate(f"Boolean({condition})"):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{condition}\n{self.complaints}\n{self.evaluate('document.body.innerText')[:3000]}")
            time.sleep(0.05)

    def wait_for_text(self, selector: str, text: str) -> None:
        self.wait(f"document.querySelector({json.dumps(selector)})?.innerText.includes({json.dumps(text)})")

    def texts(self, selector: str) -> list[str]:
        return list(self.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})].map(n => n.textContent)"))

    def table(self, selector: str) -> dict[str, dict[str, str]]:
        """Each row by its first cell, and each cell by its column's title."""
        titles, *rows = self.evaluate(
            f"[...document.querySelector({json.dumps(selector)}).rows].map(r => [...r.cells].map(c => c.textContent))"
        )
        return {row[0]: dict(zip(titles, row)) for row in rows}

    def enter(self, selector: str, value: str) -> None:
        self.evaluate(
            f"""{{const field = document.querySelector({json.dumps(selector)});
            field.value = {json.dumps(value)};
            for (const kind of ['input', 'change']) field.dispatchEvent(new Event(kind, {{bubbles: true}}));}}"""
        )

    def ink(self, selector: str, colour: str) -> list[int] | None:
        """The width and height that one of the page's colours, such as --fused, spans on a canvas."""
        span = self.evaluate(
            f"""(() => {{
            const canvas = document.querySelector({json.dumps(selector)});
            const hex = getComputedStyle(canvas).getPropertyValue({json.dumps(colour)}).trim();
            const rgb = [1, 3, 5].map(at => parseInt(hex.slice(at, at + 2), 16));
            const {{data, width}} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
            const xs = new Set(), ys = new Set();
            for (let i = 0; i < data.length; i += 4) {{
                if (data[i + 3] > 100 && rgb.every((part, k) => Math.abs(data[i + k] - part) < 12)) {{
                    xs.add(i / 4 % width);
                    ys.add(Math.floor(i / 4 / width));
                }}
            }}
            return xs.size ? [xs, ys].map(set => Math.max(...set) - Math.min(...set) + 1) : null;
        }})()"""
        )
        self.complaints = [text for text in self.complaints if "willReadFrequently" not in text]
        return None if span is None else list(span)

    def resize(self, width: int, height: int, dark: bool = False) -> None:
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        scheme = {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}
        self.call("Emulation.setEmulatedMedia", features=[scheme])

    def screenshot(self, path: Path) -> None:
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))
