"""usage: released.py BINARY [PART-OF-TITLE]

Builds each release from git history, and holds today's binary to it. docs/internals/releasing.md says how.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import exceptions
import interface
import recording
from harness import ROOT, Postgres
from scenario import pool, script

# A step that is expected to fail is not waited for long.
EXCEPTIONS_PATIENCE_S = 5


def run(command, cwd=ROOT):
    """Returns the output if the command failed."""
    done = subprocess.run(command, shell=True, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          check=False, text=True, errors="replace", env={"PATH": os.environ["PATH"]})
    return done.stdout or "failed" if done.returncode else None


def passed_already():
    """The replies of the scenarios that `make test` has seen today's source pass, by their fingerprints."""
    record, binary = ROOT / "build/scenarios.json", ROOT / "build/sanitized/creditd"
    is_current = record.exists() and binary.exists() and record.stat().st_mtime > binary.stat().st_mtime
    return json.loads(record.read_text()) if is_current else {}


class Release:
    def __init__(self, folder):
        self.name, self.folder = folder.name, folder
        self.tree = ROOT / "build/released" / self.name
        self.binary = self.tree / "build/sanitized/creditd"
        self.changes = exceptions.read(folder / "exceptions.txt")

    def is_in_history(self):
        return shutil.which("git") and not run(f"git cat-file -e {self.name}^{{commit}}")

    def build(self):
        """Unoptimised and with no sanitizers, as it is not the release that is under test."""
        if not self.binary.exists():
            print(f"{self.name}: building", flush=True)
            self.tree.mkdir(parents=True, exist_ok=True)
            fault = (run(f"git archive {self.name} | tar -x -C build/released/{self.name}")
                     or run("make SANITIZE=-O0 CFLAGS=-O0 build/sanitized/creditd", cwd=self.tree))
            assert not fault, fault

    def scenarios(self, changes, files="*.scenario", **more):
        return [scenario for file in sorted(self.tree.glob(f"fixtures/scenarios/{files}"))
                for scenario in script.read(file.relative_to(ROOT), exceptions.apply(changes, file),
                                            tree=self.tree, **more)]

    def needless_exceptions(self, binary):
        """Each must still be needed: with all the others made, one of its scenarios fails."""
        trials = {}
        for change in (change for change in self.changes if not change.reason.startswith("timing:")):
            title = exceptions.title_around(change, self.tree / "fixtures/scenarios" / change.file)
            others = [other for other in self.changes if other is not change]
            scenarios = self.scenarios(others, change.file, patience_s=EXCEPTIONS_PATIENCE_S)
            trials[str(change)] = [scenario for scenario in scenarios if title in ("", scenario.title)]
        # A change to a file's opening steps is most often needed by its first scenario.
        for part in slice(1), slice(1, None):
            turn = [(name, scenario) for name, scenarios in trials.items() for scenario in scenarios[part]]
            for (_, fault, _), (name, _) in zip(pool.play(binary, [scenario for _, scenario in turn]), turn):
                if fault:
                    trials.pop(name, None)
        return [f"{self.name}: {name} passes as it was released. Remove its exception" for name in trials]

    def reply_fields(self, spec):
        """Of what the release itself answers in its scenarios. That is slow, so it is kept in its folder."""
        kept = self.folder / "reply-fields.txt.gz"
        if not kept.exists():
            results = list(pool.play(self.binary, self.scenarios([])))
            # A release's races cannot be mended any more, so what fails has a second try.
            results = [*(result for result in results if not result[1]),
                       *pool.play(self.binary, [scenario for scenario, fault, _ in results if fault])]
            faults = [fault for _, fault, _ in results if fault]
            assert not faults, "\n".join([f"{self.name} fails its own scenarios:", *faults])
            fields = interface.replies(spec, [line for _, _, replies in results for line in replies])
            recording.write_compressed(kept, "\n".join(sorted(fields)))
            print(f"{self.name}: recorded {kept.relative_to(ROOT)}. Commit it")
        return set(recording.read_compressed(kept).splitlines())

    def check_interface(self, binary, replies):
        catalog = self.folder / "every-key.yaml"
        keys = re.findall(r'(?:OPTIONAL|REQUIRED)\("(\w+)"',
                          "".join(file.read_text() for file in self.tree.glob("ledger/**/*.c")))
        lacking = [key for key in keys if not re.search(rf"\b{key}:", catalog.read_text())]
        assert keys and not lacking, f"{catalog} lacks {lacking}"
        names = re.findall(r"^\| `([A-Z_]+)` \|", (self.tree / "docs/settings.md").read_text(), re.M)
        with Postgres() as postgres:
            spec, then = interface.offered(self.binary, postgres, catalog, names)
            _, now = interface.offered(binary, postgres, catalog, names)
        gone = self.folder / "refusals-gone.txt"
        codes = gone.read_text().split() if gone.exists() else []
        then |= {line for line in self.reply_fields(spec) if not any(f" {code}: " in line for code in codes)}
        now |= set(interface.replies(spec, replies))
        assert names and {f"setting {name}" for name in names} <= then, "the settings were not all found"
        print(f"{self.name}: {len(then & now)} of its interface's {len(then)} points hold", flush=True)
        return [f"No longer so: {line}" for line in sorted(then - now)]

    def check(self, binary, only, passed):
        """Returns how many scenarios it has with that in their title, and the faults. Adds to passed."""
        self.build()
        own = {scenario.fingerprint(): scenario for scenario in self.scenarios(self.changes)
               if only in scenario.title}
        variables = {"release": str(self.binary), "here": str(self.folder)}
        upgrades = [scenario for file in sorted(self.folder.glob("*.scenario"))
                    for scenario in script.read(file, variables=variables) if only in scenario.title]
        new, faults = [scenario for key, scenario in own.items() if key not in passed], []
        print(f"{self.name}: {len(upgrades)} upgrades, and {len(own)} scenarios with {len(self.changes)} "
              f"exceptions, of which {len(own) - len(new)} have just passed as they stand", flush=True)
        for scenario, fault, replies in pool.play(binary, upgrades + new):
            if fault:
                print(f"FAILED {scenario.title}\n{fault}", flush=True)
                faults.append(f"FAILED {scenario.file}: {scenario.title}")
            elif scenario.tree == self.tree:
                passed[scenario.fingerprint()] = replies
        print(f"{self.name}: {len(upgrades + new) - len(faults)} passed, {len(faults)} failed", flush=True)
        # A scenario that stopped half-way would make its later replies look lost.
        if not only and not faults:
            faults = self.needless_exceptions(binary)
            faults += self.check_interface(binary, [line for key in own for line in passed[key]])
        return len(own) + len(upgrades), faults


def main(binary, only=""):
    counts, faults, passed = [], [], {} if only else passed_already()
    for release in map(Release, recording.folders()):
        if not release.is_in_history():
            print(f"{release.name}: SKIPPED, as this copy has no git history with that commit")
            continue
        count, found = release.check(Path(binary).resolve(), only, passed)
        counts.append(count)
        faults += found
    if counts and not any(counts):
        faults.append(f'No scenario has "{only}" in its title')
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main(*sys.argv[1:])
