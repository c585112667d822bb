"""Runs the commands of the README and of the guides as they are written.

A page's ```sh blocks run in order, in one bash with -e: the README's in a clean checkout, and a guide's in an
empty folder. A line "#> TEXT" is text that the output of the command before it must hold, with any number at
its end whole. "make run" and "creditd dev" are started in the background and waited for, and "make test" is
only checked to be a target.
"""

import contextlib
import os
import re
import shlex
import signal
import socket
import subprocess
import time
from datetime import datetime, timezone

from common import BINARY, ENVIRONMENT, Case, clone, code_blocks, remove_dev_cluster, scratch
from remote import Server
from stand_ins.books import DAY, Price, Subscription
from stand_ins.stripe import Stripe

PORT = 8787
# Output gathers in one file. Each command empties it first, so that an expectation sees only its own.
PRELUDE = f"""
exec 3>&1 >>"$OUTPUT" 2>&1
trap '[ $? = 0 ] || cat "$OUTPUT" >&3' EXIT
next_command() {{ printf '$ %s\\n' "$1" >&3; : >"$OUTPUT"; }}
expect() {{
    grep -qP -- "\\Q$1\\E(?!(?<=[0-9])[.]?[0-9])" "$OUTPUT" ||
        {{ printf 'This output lacks: %s\\n' "$1" >&3; exit 1; }}
}}
start() {{
    "$@" >"$OUTPUT.run" 2>&1 3>&- &
    until grep -qs 'creditd is running' "$OUTPUT.run"; do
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
            command = re.sub(r"\A(make run|creditd dev) *(#.*)?$", r"start \1", command)
            script += re.sub(r"\Amake test *(#.*)?$", "make --dry-run test", command)
            command = ""
    assert not command, f"this command does not end:\n{command}"
    return script


class Manual(Case):
    def run_commands(self, text, checkout, env=None):
        """Returns the exit status and a transcript, once whatever the commands started has stopped."""
        folder = scratch()
        (folder / "script").write_text(script_of(text))
        env = ENVIRONMENT | (env or {}) | {"OUTPUT": folder / "output", "HOME": folder,
                                           "PATH": f"{BINARY.parent}:{ENVIRONMENT['PATH']}"}
        with open(folder / "transcript", "w") as transcript:
            shell = subprocess.Popen(["bash", "-e", folder / "script"], cwd=checkout, stdout=transcript,
                                     stdin=subprocess.DEVNULL, start_new_session=True, env=env)
        try:
            shell.wait(600)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)
            shell.wait()
            remove_dev_cluster(checkout)
        return shell.returncode, (folder / "transcript").read_text()

    def follow(self, page, folder=None, ports=(PORT,), env=None):
        text = "".join(code_blocks(page, "sh"))
        self.assertIn("\n#> ", text)
        # The commands must never reach a server that someone else runs there.
        for port in ports:
            try:
                socket.create_server(("127.0.0.1", port)).close()
            except OSError:
                self.fail(f"the commands of {page} need port {port}; stop what uses it")
        status, transcript = self.run_commands(text, folder or scratch(), env)
        self.assertEqual(status, 0, transcript)

    def test_readme(self):
        self.follow("README.md", clone())

    def test_guide_to_packs(self):
        self.follow("docs/guides/sell-packs.md")

    def test_guide_to_subscriptions(self):
        self.follow("docs/guides/sell-subscriptions.md")

    def test_guide_to_changing_prices(self):
        self.follow("docs/guides/change-your-prices.md")

    def test_guide_to_price_lists(self):
        settings = self.enterContext(Server(Stripe())).settings
        self.follow("docs/guides/price-lists.md",
                    env={f"CREDITD_{name}": value for name, value in settings.items()})

    def test_guide_to_language_models(self):
        self.follow("docs/guides/language-models.md")

    def test_guide_to_generations(self):
        self.follow("docs/guides/generations.md", ports=(PORT, 8788))

    def test_guide_to_free_credits(self):
        self.follow("docs/guides/free-credits.md")

    def test_guide_to_moving_in(self):
        stripe, catalog = Stripe(names_accounts=False), scratch() / "catalog.yaml"
        by_metadata, by_map = (Subscription(stripe, name, Price("pro", 1, 900)) for name in ("one", "other"))
        by_metadata.id, by_metadata.customer.metadata = 1, {"user_id": "ann"}
        by_map.id, by_map.customer.email = 2, "accounts@example.org"  # as the guide has them
        for s in by_metadata, by_map:
            s.start(int(time.time()) - 10 * DAY)
        stripe.events.clear()
        catalog.write_text("plans: { pro: { credits_per_month: 1000, stripe_prices: [price_pro_1] } }")
        daemon = self.running_daemon(CATALOG=catalog, **self.enterContext(Server(stripe)).settings)
        exported_at = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
        self.follow("docs/guides/moving-in.md", ports=(),
                    env=daemon.environment | {"EXPORTED_AT": exported_at})

    def test_a_page_that_is_wrong_fails(self):
        sound = "word=one\ncat <<END |\n$word\nEND\ntr a-z \\\n  A-Z\n#> ONE\n"
        for more, status in (("", 0), ("#> TWO", 1), ("echo two\n#> ONE", 1), ("false\ntrue", 1),
                             ("echo has 10.\n#> has 10", 0), ("echo has 100\n#> has 10", 1),
                             ("echo has 10.5\n#> has 10", 1)):
            self.assertEqual(self.run_commands(sound + more, scratch())[0], status, more)
