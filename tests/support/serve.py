"""usage: serve.py CATALOG-TEXT SETTINGS-JSON

Serves the sanitized binary for the tests in JavaScript, and prints how to reach it as a line of JSON. When
its input ends, the books must balance and the daemon must stop cleanly, which under ASan means with no leak.
"""

import json
import sys

from harness import SANITIZED, Daemon, postgres, scratch_file

with Daemon(SANITIZED, postgres().url(), CATALOG=scratch_file("catalog.yaml", sys.argv[1]), TEST_CLOCK=1,
            **json.loads(sys.argv[2])) as daemon:
    print(json.dumps({"url": f"http://127.0.0.1:{daemon.port}", "env": daemon.environment,
                      "pid": daemon.process.pid}), flush=True)
    sys.stdin.read()
    daemon.audit()
    assert daemon.stop() == 0, daemon.log()
