"""What `cmake --install` gives: programs, library, man pages and completion."""

import os
import re
import unittest

from support import BUILD, SOURCE, Installed, run

PROGRAMS = ["fusion-node", "fusiond", "fusionctl"]


def options_in(help_text):
    return re.findall(r"^  (?:-\w, |    )(--[\w-]+)", help_text, re.MULTILINE)


class Install(Installed):
    def commands(self):
        commands = re.findall(r"^  (\w[\w-]*) ", self.fusionctl("--help"), re.MULTILINE)
        self.assertIn("replay", commands)
        return commands

    def man(self, page):
        """A page's text, unbroken. It must format without a warning."""
        path = next((self.prefix / "share/man").glob(f"man?/{page}.?.gz"))
        narrow = {**os.environ, "LC_ALL": "C.UTF-8", "MANWIDTH": "80"}
        self.assertEqual(run("sh", "-c", 'man --warnings -l "$0" 2>&1 >/dev/null', path, env=narrow), "")
        return run("man", "--nh", "--nj", "-l", path, env={**narrow, "LC_ALL": "C", "MANWIDTH": "2000"})

    def complete(self, *words):
        script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
                    _fusion "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """
        completion = self.prefix / "share/bash-completion/completions" / words[0]
        return run("bash", "-c", script, completion, self.bin / words[0], *words[1:]).split()

    def test_an_example_runs_outside_the_checkout(self):
        system = self.simulate_harbour()
        rows = self.fusionctl("run", system)
        self.assertGreater(rows.count("\n"), 100)
        self.assertEqual(rows, self.fusionctl("replay", system))

    def test_the_library_exports_the_headers_functions_and_no_more(self):
        headers = "".join(path.read_text() for path in (self.prefix / "include/fusion").iterdir())
        declared = re.findall(r"^FUSION_API [^(]*?(\w+)\(", headers, re.MULTILINE)
        exported = run("nm", "--dynamic", "--defined-only", "--format=just-symbols", self.library).split()
        self.assertIn("fusion_node_push", declared)
        self.assertCountEqual(exported, declared)
        manual = (SOURCE / "docs/library.md").read_text()
        self.assertEqual([name for name in declared if f"{name}(" not in manual], [])

    def test_each_binary_loads_only_what_it_needs(self):
        for path in [self.library] + [self.bin / name for name in PROGRAMS]:
            with self.subTest(path.name):
                dynamic = run("readelf", "--dynamic", path)
                needed = " ".join(re.findall(r"NEEDED.*\[(.*)\]", dynamic))
                self.assertEqual("microhttpd" in needed, path.name == "fusiond")
                self.assertNotIn("libfusion", needed)
                for folders in re.findall(r"R(?:UN)?PATH.*\[(.*)\]", dynamic):
                    self.assertRegex(folders, r"^[^:]*/openblas-serial$")

    def test_destdir_stays_out_of_the_files(self):
        run("cmake", "--install", BUILD, "--prefix", "/opt/fusion", env={**os.environ, "DESTDIR": str(self.work)})
        root = self.work / "opt/fusion"
        self.assertIn("ExecStart=/opt/fusion/bin/fusiond ", (root / "lib/systemd/system/fusiond.service").read_text())
        self.assertEqual(run("pkg-config", "--cflags", next(root.rglob("fusion.pc"))).strip(), "-I/opt/fusion/include")
        for path in self.work.rglob("*"):
            if path.is_file():
                self.assertIn(root, path.parents)
                self.assertNotIn(bytes(self.work), path.read_bytes(), path)

    def test_the_man_pages_have_every_option(self):
        for program in PROGRAMS:
            page = self.man(program)
            for command in [[name] for name in self.commands()] if program == "fusionctl" else [[]]:
                help_text = run(self.bin / program, *command, "--help")
                self.assertIn(help_text.splitlines()[0].removeprefix("Usage: "), page)
                self.assertIn("--set", options_in(help_text))
                for option in options_in(help_text):
                    self.assertRegex(page, rf"(?m)^ +(-\w, )?{option}\b")

    def test_the_system_files_page_has_the_keys(self):
        page = self.man("fusion-system.yaml")
        self.assertRegex(page, r"network\.listen\s+where the daemon listens.*default: tcp://127\.0\.0\.1:7410")

    def test_completion_offers_commands_and_options(self):
        self.assertEqual(self.complete("fusionctl", ""), self.commands() + ["--help", "--version"])
        self.assertEqual(self.complete("fusionctl", "keyg"), ["keygen"])
        self.assertEqual(self.complete("fusionctl", "watch", "f", "--fin"), ["--final"])
        self.assertEqual(self.complete("fusiond", "-"), options_in(run(self.bin / "fusiond", "--help")))
        self.assertEqual(self.complete("fusion-node", "-q", "--sen"), ["--sensor"])
        self.assertEqual(self.complete("fusion-node", "-s", "--sen"), [])  # the place of a value


if __name__ == "__main__":
    unittest.main()
