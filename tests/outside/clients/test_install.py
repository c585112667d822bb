"""Installs each client into an empty project as docs/clients.md says, and follows the first guide with it."""

import json
import os
import re
import shutil
import subprocess
import sys
import unittest

from harness import RELEASE, ROOT, free_port, scratch
from ops.common import ENVIRONMENT, clone, code_blocks, remove_dev_cluster, repository
from rig import HERE, compile_typescript, run

PATH = f"{RELEASE.parent}:{os.environ['PATH']}"
URL_IN_PAGE, FOLDER_IN_PAGE = "https://git.example.com/creditd.git", "~/creditd"
# There is no index of Python packages to rely on, so httpx and setuptools are Debian's.
PIP = "venv/bin/python -m pip install --no-index --no-build-isolation"


def install_command(program, source):
    lines = "".join(code_blocks("docs/clients.md", "console")).splitlines()
    [line] = [line for line in lines if line.startswith(f"$ {program} install") and source in line]
    return line.removeprefix("$ ")


class FirstGuide(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        start, cls.second_terminal = code_blocks("docs/guides/sell-packs.md", "sh")[:2]
        cls.folder, cls.address = scratch(), f"127.0.0.1:{free_port()}"
        cls.addClassCleanup(remove_dev_cluster, cls.folder)
        dev = cls.enterClassContext(subprocess.Popen(
            ["bash", "-ec", re.sub(r"(?m)^creditd dev$", "exec creditd dev", start)], cwd=cls.folder,
            env=ENVIRONMENT | {"PATH": PATH, "CREDITD_LISTEN": cls.address}, text=True,
            stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        cls.addClassCleanup(dev.terminate)
        assert any("creditd is running" in line for line in dev.stdout)

    def follow(self, program):
        script = f"{self.second_terminal}\n{program} http://{self.address} {self._testMethodName}"
        self.assertEqual(run("env", "-i", f"PATH={PATH}", "bash", "-ec", script, cwd=self.folder), "168\n")

    def with_typescript(self, install):
        project = scratch()
        (project / "package.json").write_text("{}")
        run("bash", "-ec", install, cwd=project, npm_config_audit="false")
        self.assertEqual([path.name for path in project.glob("node_modules/[!.]*")], ["creditd"])
        package = json.loads((project / "node_modules/creditd/package.json").read_text())
        self.assertEqual(package["version"], (ROOT / "VERSION").read_text().strip())
        shutil.copy(HERE / "first_guide/guide.mts", project)
        compile_typescript(project)
        self.follow(f"node {project}/guide.mjs")

    def with_python(self, install):
        project = scratch()
        run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv", cwd=project)
        run("bash", "-ec", install.replace("pip install", PIP), cwd=project)
        self.follow(f"{project}/venv/bin/python {shutil.copy(HERE / 'first_guide/guide.py', project)}")

    def test_typescript_from_git(self):
        self.with_typescript(install_command("npm", URL_IN_PAGE).replace(URL_IN_PAGE, repository()))

    def test_typescript_from_its_folder(self):
        checkout = str(clone(with_objects=False))
        self.with_typescript(install_command("npm", FOLDER_IN_PAGE).replace(FOLDER_IN_PAGE, checkout))

    def test_python_from_git(self):
        self.with_python(install_command("pip", URL_IN_PAGE).replace(URL_IN_PAGE, repository()))

    def test_python_from_its_folder(self):
        checkout = str(clone(with_objects=False))
        self.with_python(install_command("pip", FOLDER_IN_PAGE).replace(FOLDER_IN_PAGE, checkout))
