"""A folder with a small system, and the programs that run on it. PROGRAM_DIR names their folder."""

import json
import os
import re
import subprocess
import tempfile
import unittest
import urllib.request
from pathlib import Path
from typing import Any

HOSTILE = "</script><img src=x onerror=alert(1)>"
MARKUP = "<!--<b>'&amp;"


def boat(method: str = "sequential") -> dict[str, Any]:
    """Its position is not its first two states. HOSTILE measures it, and `log` only the velocity."""
    return {
        "state": {"initial": {"px": 0, "vx": 0, "py": 0, "vy": 0}, "covariance": [1e8, 1, 1e8, 1]},
        "model": {"rate": {"px": "vx", "py": "vy"}, "noise": {"covariance": [0, 1e-6, 0, 1e-6]}},
        "sensors": {
            HOSTILE: {"measures": {"e": "px", "n": "py"}, "noise": {"std": [1, 2]}, "gate": 0.999, "input": "a.csv"},
            "log": {"measures": {"e": "vx", "n": "vy"}, "noise": {"std": 0.01}, "input": "b.csv"},
        },
        "fusion": {"method": method},
    }


def level(sensors: dict[str, Any]) -> dict[str, Any]:
    """One state, which each sensor measures as z."""
    return {
        "state": {"initial": {"depth": 0}, "covariance": 100},
        "model": {"rate": {"depth": 0}, "noise": {"covariance": 1}},
        "sensors": {name: {"measures": {"z": "depth"}, "noise": {"std": 1}, **more} for name, more in sensors.items()},
        "fusion": {"method": "sequential"},
    }


def boat_rows() -> tuple[str, str]:
    """40 s at 1 m/s east and 0.5 m/s north, with one wild fix at 20 s."""
    fixes = "".join(f"{t},{t + (500 if t == 20 else 0.5 * (-1) ** t)},{t / 2}\n" for t in range(1, 41))
    return "time,e,n\n" + fixes, "time,e,n\n" + "".join(f"{t},1,0.5\n" for t in range(1, 41))


def program(name: str) -> str:
    return str(Path(os.environ["PROGRAM_DIR"], name).absolute())


class Scene(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self.page = self.folder / "report.html"
        self.addresses = {"listen": "tcp://127.0.0.1:*", "publish": "tcp://127.0.0.1:*", "http": "127.0.0.1:*"}

    def write(self, system: dict[str, Any], **tables: str) -> None:
        (self.folder / "system.yaml").write_text(json.dumps(system))
        for name, text in tables.items():
            (self.folder / f"{name}.csv").write_text(text)

    def write_boat(self, method: str = "sequential") -> None:
        fixes, speeds = boat_rows()
        self.write(boat(method), a=fixes, b=speeds)

    def control(self, command: str, *flags: str, status: int = 0, **streams: Any) -> "subprocess.CompletedProcess[str]":
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
        words = [program("fusionctl"), command, "system.yaml", *flags]
        result = subprocess.run(words, cwd=self.folder, text=True, timeout=200, check=False, **streams)
        self.assertEqual(result.returncode, status, result.stderr)
        return result

    def page_data(self) -> Any:
        found = re.search(r'<script id="data" type="application/json">([^<]*)</script>', self.page.read_text())
        assert found is not None, "the page has no data, or a name has put markup into it"
        return json.loads(found[1])

    def start(self, name: str, *words: str, **streams: Any) -> "subprocess.Popen[str]":
        process = subprocess.Popen([program(name), *words], cwd=self.folder, text=True, **streams)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def start_daemon(self) -> "subprocess.Popen[str]":
        """On free ports the first time, and on the same ones after that."""
        settings = [f"--set=network.{key}={address}" for key, address in self.addresses.items()]
        words = ["-c", "system.yaml", "--log-level=error", "--report-fd=1", *settings]
        daemon = self.start("fusiond", *words, stdout=subprocess.PIPE)
        assert daemon.stdout is not None
        self.addresses = json.loads(daemon.stdout.readline())
        self.url = f"http://{self.addresses['http']}/"
        return daemon

    def start_node(self, sensor: str, rows: str) -> None:
        """It gets these rows, and then waits for more."""
        words = ["-c", "system.yaml", "--log-level=error", f"--sensor={sensor}", "--input=-"]
        words.append(f"--set=network.connect={self.addresses['listen']}")
        node = self.start("fusion-node", *words, stdin=subprocess.PIPE)
        assert node.stdin is not None
        node.stdin.write(rows)
        node.stdin.flush()

    def get(self, path: str) -> Any:
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(self.url + path, timeout=30)

    def status(self, query: str = "") -> Any:
        with self.get("status" + query) as response:
            return json.load(response)
