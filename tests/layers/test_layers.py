"""The code keeps the rules of layers.py, and a breach of each rule is found."""

import json
import os
import re
import tempfile
import unittest
from pathlib import Path

from layers import CC, FILTER_HEADERS, PROGRAMS, find_faults, output_of, read_symbols

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BUILD", SOURCE / "build"))


def built_objects() -> dict[Path, Path]:
    """The object file of each source, but for the copies in the shared library."""
    return {
        Path(entry["file"]).resolve(): Path(entry["directory"], output)
        for entry in json.loads((BUILD / "compile_commands.json").read_text())
        for output in re.findall(r" -o (\S+)", entry["command"])
        if "fusion_shared" not in output
    }


def faults_of(sources: dict[str, str]) -> list[str]:
    """Compiles a small project of these files, and checks it."""
    objects = {}
    with tempfile.TemporaryDirectory() as folder:
        for file, text in sources.items():
            if file.endswith(".c"):
                Path(folder, "file.c").write_text(text)
                output_of(CC, "-fPIC", "-c", Path(folder, "file.c"), "-o", Path(folder, "file.o"))
                objects[file] = read_symbols([Path(folder, "file.o")])[0]
    return find_faults(sources, objects)


def calls(caller: str, called: str) -> str:
    return f"void {called}(void); void {caller}(void) {{ {called}(); }}"


class Project(unittest.TestCase):
    def test_keeps_the_rules(self) -> None:
        paths = [path for folder in ["lib", *PROGRAMS] for path in sorted((SOURCE / folder).rglob("*.[ch]"))]
        sources = {str(path.relative_to(SOURCE)): path.read_text() for path in paths}
        built = built_objects()
        files = [file for file in sources if file.endswith(".c")]
        objects = dict(zip(files, read_symbols([built[SOURCE / file] for file in files])))
        self.assertLessEqual({"lib/" + header for header in FILTER_HEADERS}, sources.keys())
        faults = find_faults(sources, objects)
        self.assertEqual(len(faults), 0, "\n" + "\n".join(faults))


class Breaches(unittest.TestCase):
    def assert_found(self, sources: dict[str, str], pattern: str) -> None:
        faults = faults_of(sources)
        self.assertEqual(len(faults), 1, faults)
        self.assertRegex(faults[0], pattern)

    def test_a_sound_project_has_none(self) -> None:
        sources = {
            "lib/base/a.c": '#include <math.h>\nchar *const names[] = {"a"}; double a(double x) { return erf(x); }',
            "lib/os/b.c": "int count; " + calls("b", "a"),
            "ctl/main.c": calls("start", "b"),
            "ctl/main.h": '#include "os/b.h"',
        }
        self.assertEqual(faults_of(sources), [])

    def test_a_circle(self) -> None:
        sources = {"ctl/a.c": calls("a", "b"), "ctl/b.c": calls("b", "c"), "ctl/c.c": calls("c", "a")}
        self.assert_found(sources, "^a circle: .*ctl/b.c needs c of ctl/c.c")

    def test_an_include_from_above(self) -> None:
        self.assert_found({"lib/model/a.h": '#include "filter/estimate.h"'}, "includes filter/estimate.h, which is not")
        self.assert_found({"lib/api/a.h": '#include "ctl/inputs.h"'}, "includes ctl/inputs.h, which is not")
        self.assert_found({"node/a.h": '#include "daemon/daemon.h"'}, "includes daemon/daemon.h, which is not")

    def test_a_call_upwards_without_an_include(self) -> None:
        self.assert_found({"lib/os/a.c": calls("a", "b"), "lib/web/b.c": "void b(void) {}"}, "needs b of lib/web/b.c")

    def test_a_folder_in_no_layer(self) -> None:
        self.assert_found({"lib/extra/a.h": ""}, "is in no layer")

    def test_a_filter_in_the_network(self) -> None:
        self.assert_found({"lib/net/a.h": '#include "filter/updater.h"'}, "runs no filter")
        sources = {"lib/net/a.c": calls("a", "b"), "lib/filter/predictor.c": "void b(void) {}"}
        self.assert_found(sources, "runs no filter")

    def test_a_clock_or_a_file_in_a_pure_layer(self) -> None:
        self.assert_found({"lib/engine/a.c": "#include <time.h>\nlong a(void) { return clock(); }"}, "needs clock")
        self.assert_found({"lib/eval/a.c": '#include <stdio.h>\nvoid a(void) { puts("a"); }'}, "needs puts")

    def test_a_global_in_a_pure_layer(self) -> None:
        self.assert_found({"lib/tune/a.c": "int a(void) { static int count; return count++; }"}, "variable .*count")
        self.assert_found({"lib/sim/a.c": "int seed = 1;"}, "variable seed")


if __name__ == "__main__":
    unittest.main()
