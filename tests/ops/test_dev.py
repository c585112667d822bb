"""`creditd dev`, as a second terminal meets it."""

import subprocess

from common import BINARY, ENVIRONMENT, Case, harness, remove_dev_cluster, run, scratch


class Dev(Case):
    def test_commands_follow_it_to_another_port(self):
        folder = scratch()
        self.addCleanup(remove_dev_cluster, folder)
        for balance in 100, 200:
            address = {"CREDITD_LISTEN": f"127.0.0.1:{harness.free_port()}"}
            with subprocess.Popen([BINARY, "dev"], cwd=folder, env=ENVIRONMENT | address, text=True,
                                  stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as dev:
                try:
                    self.assertTrue(any(f"kill -HUP {dev.pid}" in line for line in dev.stdout))
                    # Checked first, so that the trigger never goes to someone else's port.
                    self.assertIn(address["CREDITD_LISTEN"], (folder / ".creditd/creditd.env").read_text())
                    self.assertIn(f"balance {balance}", run(BINARY, "trigger", "stripe", cwd=folder))
                finally:
                    dev.terminate()
                    dev.wait()
