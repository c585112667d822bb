"""usage: released.py BINARY RUNNER [PART-OF-TITLE]

Builds each release from git history, and holds today's binary to it. docs/internals/releasing.md says how.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import exceptions
import interface
import recording
from harness import ROOT, Postgres


def run(*command, cwd=ROOT):
    """Returns the output if the command failed."""
    done = subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False,
                          text=True, errors="replace", env={"PATH": os.environ["PATH"]})
    return re.sub(r"(?m)^\[ +(RUN|OK) +\].*\n", "", done.stdout) or "failed" if done.returncode else None


def side_by_side(function, items):
    """The faults that the function finds. Scenarios wait much of the time, so each core takes two."""
    with ThreadPoolExecutor(2 * len(os.sched_getaffinity(0))) as pool:
        return [fault for fault in pool.map(function, items) if fault]


def titled(files, part):
    title = re.compile(f"(?m)^scenario .*{re.escape(part)}")
    return [file for file in sorted(files) if title.search(file.read_text())]


class Release:
    def __init__(self, folder, scratch):
        self.name, self.folder, self.scratch = folder.name, folder, scratch
        self.tree = ROOT / "build/released" / self.name
        self.binary = self.tree / "build/sanitized/creditd"
        self.runner = self.tree / "build/sanitized/scenarios"
        self.scenarios = self.tree / "fixtures/scenarios"
        self.changes = exceptions.read(folder / "exceptions.txt")

    def is_in_history(self):
        return shutil.which("git") and not run("git", "cat-file", "-e", f"{self.name}^{{commit}}")

    def build(self):
        """With no sanitizers, as it is not the release that is under test."""
        if self.binary.exists() and self.runner.exists():
            return
        print(f"{self.name}: building", flush=True)
        self.tree.mkdir(parents=True, exist_ok=True)
        archive = self.scratch / "source.tar"
        fault = (run("git", "archive", "--output", archive, self.name)
                 or run("tar", "-xf", archive, cwd=self.tree)
                 or run("make", "SANITIZE=-O1", "build/sanitized/creditd", "build/sanitized/scenarios",
                        cwd=self.tree))
        assert not fault, fault

    def run_file(self, binary, file, changes, *options):
        copy = Path(tempfile.mkdtemp(dir=self.scratch)) / file.name
        copy.write_text(exceptions.apply(changes, file))
        fault = run(self.runner, binary, *options, copy, cwd=self.tree)
        return fault and fault.replace(str(copy), str(file.relative_to(ROOT)))

    def check_scenarios(self, binary, files, only):
        def check(file):
            replies = self.scratch / f"{file.stem}.replies"
            return self.run_file(binary, file, self.changes, "--only", only, "--replies", replies)
        return side_by_side(check, files)

    def check_exceptions(self, binary):
        """Each must still be needed: with all the others made, its scenario fails."""
        def check(change):
            file, others = self.scenarios / change.file, [c for c in self.changes if c is not change]
            if not self.run_file(binary, file, others, "--only", exceptions.title_around(change, file)):
                return f"{change} passes as it was released. Remove its exception"
            return None
        return side_by_side(check, self.changes)

    def reply_fields(self, spec):
        """Of what the release itself answers in its scenarios. That is slow, so it is kept in its folder."""
        kept = self.folder / "reply-fields.txt.gz"
        if not kept.exists():
            folder = Path(tempfile.mkdtemp(dir=self.scratch))
            faults = side_by_side(lambda file: self.run_file(self.binary, file, [], "--replies",
                                                             folder / file.stem), self.scenarios.iterdir())
            assert not faults, "\n".join([f"{self.name} fails its own scenarios:", *faults])
            recording.write_compressed(kept, "\n".join(sorted(interface.replies(spec, folder.iterdir()))))
            print(f"{self.name}: recorded {kept.relative_to(ROOT)}. Commit it")
        return set(recording.read_compressed(kept).splitlines())

    def check_interface(self, binary):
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
        now |= set(interface.replies(spec, self.scratch.glob("*.replies")))
        assert names and {f"setting {name}" for name in names} <= then, "the settings were not all found"
        print(f"{self.name}: {len(then & now)} of its interface's {len(then)} points hold", flush=True)
        return [f"No longer so: {line}" for line in sorted(then - now)]

    def check_upgrades(self, binary, runner, files, only):
        return side_by_side(lambda file: run(runner, binary, "--only", only, f"release={self.binary}",
                                             f"here={self.folder}", file), files)

    def check(self, binary, runner, only):
        """Returns how many files of scenarios were run, and the faults."""
        self.build()
        own, upgrades = titled(self.scenarios.iterdir(), only), titled(self.folder.glob("*.scenario"), only)
        # Side by side, as some of the exceptions fail only when a long wait has run out.
        with ThreadPoolExecutor(1) as pool:
            needless = pool.submit(lambda: [] if only else self.check_exceptions(binary))
            faults = self.check_scenarios(binary, own, only)
        print(f"{self.name}: {len(own) - len(faults)} of {len(own)} files of its scenarios pass, "
              f"with {len(self.changes)} exceptions", flush=True)
        # A scenario that stopped half-way would make its later replies look lost.
        if not only and not faults:
            faults = needless.result() + self.check_interface(binary)
        failed = self.check_upgrades(binary, runner, upgrades, only)
        print(f"{self.name}: {len(upgrades) - len(failed)} of {len(upgrades)} files of upgrades from it pass")
        return len(own + upgrades), faults + failed


def main(binary, runner, only=""):
    counts, faults = [], []
    for folder in recording.folders():
        with tempfile.TemporaryDirectory(prefix="creditd-released-") as scratch:
            release = Release(folder, Path(scratch))
            if not release.is_in_history():
                print(f"{release.name}: SKIPPED, as this copy has no git history with that commit")
                continue
            count, found = release.check(Path(binary).resolve(), runner, only)
            counts.append(count)
            faults += found
    if counts and not any(counts):
        faults.append(f'No scenario has "{only}" in its title')
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main(*sys.argv[1:])
