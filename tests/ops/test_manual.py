"""Runs the commands of the README and of the integration page as they are written.

A page's ```sh blocks run in order, in one bash with -e, in a clean checkout. A line "#> TEXT" is text that
the output of the command before it must hold. "make run" is started in the background and waited for, and
"make test" is only checked to be a target.
"""

import contextlib
import os
import re
import shlex
import signal
import socket
import subprocess

from common import ENVIRONMENT, Case, clone, code_blocks, remove_dev_cluster, scratch

PORT = 8787
# Output gathers in one file. Each command empties it first, so that an expectation sees only its own.
PRELUDE = f"""
exec 3>&1 >>"$OUTPUT" 2>&1
trap '[ $? = 0 ] || cat "$OUTPUT" >&3' EXIT
next_command() {{ printf '$ %s\\n' "$1" >&3; : >"$OUTPUT"; }}
expect() {{ grep -qF -- "$1" "$OUTPUT" || {{ printf 'This output lacks: %s\\n' "$1" >&3; exit 1; }}; }}
make_run() {{
    make run >"$OUTPUT.run" 2>&1 3>&- &
    until grep -q 'creditd is running' "$OUTPUT.run"; do
        kill -0 $! || {{ cat "$OUTPUT.run"; exit 1; }}
        sleep 0.05
    done
    cat "$OUTPUT.run"
    curl -fsS -o /dev/null http://127.0.0.1:{PORT}/readyz
}}
"""


def is_whole(command):
    parsed = subprocess.run(["bash", "-n"], input=command, text=True, capture_output=True, check=False)
    return parsed.returncode == 0 and not parsed.stderr and not command.endswith("\\\n")


def script_of(text):
    script, command = PRELUDE, ""
    for line in text.splitlines():
        if not command and line.startswith("#> "):
            script += f"expect {shlex.quote(line[3:])}\n"
        elif (command or line.strip()[:1] not in ("", "#")) and is_whole(command := command + line + "\n"):
            script += f"next_command {shlex.quote(command.strip())}\n"
            command = re.sub(r"\Amake run *(#.*)?$", "make_run", command)
            script += re.sub(r"\Amake test *(#.*)?$", "make --dry-run test", command)
            command = ""
    assert not command, f"this command does not end:\n{command}"
    return script


class Manual(Case):
    def run_commands(self, text, checkout):
        """Returns the exit status and a transcript, once whatever the commands started has stopped."""
        folder = scratch()
        (folder / "script").write_text(script_of(text))
        with open(folder / "transcript", "w") as transcript:
            shell = subprocess.Popen(["bash", "-e", folder / "script"], cwd=checkout, stdout=transcript,
                                     stdin=subprocess.DEVNULL, start_new_session=True,
                                     env=ENVIRONMENT | {"OUTPUT": folder / "output", "HOME": folder})
        try:
            shell.wait(600)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)
            shell.wait()
            remove_dev_cluster(checkout)
        return shell.returncode, (folder / "transcript").read_text()

    def follow(self, page):
        text = "".join(code_blocks(page, "sh"))
        self.assertIn("\n#> ", text)
        # The commands must never reach a daemon that someone else runs there.
        try:
            socket.create_server(("127.0.0.1", PORT)).close()
        except OSError:
            self.fail(f"the commands of {page} need port {PORT}; stop what uses it")
        status, transcript = self.run_commands(text, clone())
        self.assertEqual(status, 0, transcript)

    def test_readme(self):
        self.follow("README.md")

    def test_integrating(self):
        self.follow("docs/integrating.md")

    def test_a_page_that_is_wrong_fails(self):
        sound = "word=one\ncat <<END |\n$word\nEND\ntr a-z \\\n  A-Z\n#> ONE\n"
        for more, status in ("", 0), ("#> TWO", 1), ("echo two\n#> ONE", 1), ("false\ntrue", 1):
            self.assertEqual(self.run_commands(sound + more, scratch())[0], status, more)
