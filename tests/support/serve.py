"""usage: serve.py CATALOG-TEXT SETTINGS-JSON

Serves the sanitized binary for the tests in JavaScript, and prints how to reach it as a line of JSON. When
its input ends, the books must balance and the daemon must stop cleanly, which under ASan means with no leak.
"""

import json
import sys

from harness import ROOT, Daemon, Postgres

with Postgres() as postgres:
    catalog = postgres.folder / "catalog.yaml"
    catalog.write_text(sys.argv[1])
    with Daemon(ROOT / "build/sanitized/creditd", postgres.url(), CATALOG=catalog, TEST_CLOCK=1,
                **json.loads(sys.argv[2])) as daemon:
        print(json.dumps({"url": f"http://127.0.0.1:{daemon.port}", "env": daemon.environment}), flush=True)
        sys.stdin.read()
        audit = daemon.command("audit")
        assert audit.returncode == 0, audit.stdout + audit.stderr
        assert daemon.stop() == 0, daemon.log()
