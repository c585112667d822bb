"""What these tests share: daemons on one Postgres, and an empty project for each client's package."""

import base64
import contextlib
import functools
import json
import os
import subprocess
import sys
from pathlib import Path

from harness import API_KEY, ROOT, SANITIZED, Daemon, postgres, scratch
from proxy import Proxy

HERE = Path(__file__).parent
TOOLS = ROOT / "clients/node_modules"
PACKAGE = ROOT / f"build/clients/creditd-{(ROOT / 'VERSION').read_text().strip()}"
NOTIFY_SECRET = "whsec_" + base64.b64encode(b"the notice secret of the tests").decode()
SCRATCH = scratch()


def run(*command, cwd, **variables):
    """Returns what it printed, and fails with that if it fails."""
    done = subprocess.run(command, cwd=cwd, env=os.environ | variables, text=True, capture_output=True,
                          timeout=240, check=False)
    assert done.returncode == 0, f"{' '.join(map(str, command))}\n{done.stdout}{done.stderr}"
    return done.stdout


@contextlib.contextmanager
def new_daemon(catalog, **settings):
    """On an empty database, whose books must balance afterwards."""
    database = postgres().create_database()
    with Daemon(SANITIZED, postgres().url(database), CATALOG=catalog, **settings) as daemon:
        yield daemon
        daemon.audit()


@contextlib.contextmanager
def proxied_daemon():
    """The daemon, the proxy, and the variables by which the clients' own tests find them."""
    with Proxy() as proxy, new_daemon(HERE / "catalog.yaml", NOTIFY_URL=f"{proxy.url}/notices",
                                      NOTIFY_SECRET=NOTIFY_SECRET, TEST_CLOCK=1) as daemon:
        proxy.daemon_port = daemon.port
        yield daemon, proxy, {"PROXY_URL": proxy.url, "API_KEY": API_KEY, "NOTIFY_SECRET": NOTIFY_SECRET}


@functools.cache
def node_project():
    project = SCRATCH / "node"
    project.mkdir()
    (project / "package.json").write_text('{"type": "module"}')
    run("npm", "install", "--offline", "--no-audit", "--no-fund", f"{PACKAGE}.tgz", cwd=project)
    return project


def compile_typescript(folder):
    """Strictly. The package's own declarations are checked when it is built."""
    options = {"strict": True, "skipLibCheck": True, "target": "es2022", "module": "nodenext",
               "lib": ["es2022"], "types": ["node"], "typeRoots": [str(TOOLS / "@types")]}
    (folder / "tsconfig.json").write_text(json.dumps({"compilerOptions": options}))
    run(TOOLS / ".bin/tsc", cwd=folder)


@functools.cache
def project_python():
    """Its one dependency, httpx, is Debian's."""
    python = SCRATCH / "venv/bin/python"
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv", cwd=SCRATCH)
    run(python, "-m", "pip", "install", "--no-index", f"{PACKAGE}-py3-none-any.whl", cwd=SCRATCH)
    return python


def check_python_types(*paths):
    run(project_python(), "-m", "mypy", "--config-file", "clients/mypy.ini", *paths, cwd=ROOT)
