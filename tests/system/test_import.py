"""An import takes little memory, however long its file is, and loses no row when memory runs out."""

import json
import os
import subprocess
import tempfile
import unittest

from harness import ROOT, Daemon, Postgres

MIB = 1 << 20


class LongFile(unittest.TestCase):
    def setUp(self):
        self.postgres = self.enterContext(Postgres())
        with Daemon(ROOT / "build/creditd", self.postgres.url()) as daemon:
            self.daemon = daemon

    def run_import(self, rows, limit, *options):
        """The exit status, the output and the peak memory. Every thousandth account has a credit."""
        with tempfile.NamedTemporaryFile("w") as file, tempfile.TemporaryFile("w+") as output:
            file.write("account,credits,note\n")
            file.writelines(f"{n:036},{int(n % 1000 == 999)},{'x' * 455}\n" for n in range(rows))
            file.flush()
            process = subprocess.Popen(["prlimit", "--core=0", limit, self.daemon.binary, "import", file.name,
                                        *options], env=self.daemon.environment, stdout=output, stderr=output)
            _, process.returncode, usage = os.wait4(process.pid, 0)
            output.seek(0)
            return process.returncode, output.read(), usage.ru_maxrss * 1024

    def test_200_000_rows_in_99_mb_are_all_imported_in_under_64_mb(self):
        status, output, peak = self.run_import(200_000, f"--as={512 * MIB}")
        self.assertEqual(status, 0, output)
        self.assertEqual(self.postgres.sql("SELECT count(*), sum(balance) FROM creditd.account"),
                         "200000|200")
        self.assertLess(peak, 64_000_000)

    def test_an_import_that_runs_out_of_memory_says_so(self):
        outcomes = set()
        for mib in 8, 16, 32, 48, 64, 2048:
            status, output, _ = self.run_import(3000, f"--data={mib * MIB}", "--dry-run", "--json")
            outcomes.add(json.loads(output)["imported"] if status == 0 else output.splitlines()[-1])
        self.assertEqual(outcomes, {3000, "creditd: out of memory"})
