"""Runs each client's own tests in a project that has only its package."""

import shutil
import unittest

from harness import ROOT
from rig import (HERE, check_python_types, compile_typescript, node_project, project_python, proxied_daemon,
                 run)


class Behaviour(unittest.TestCase):
    def test_typescript(self):
        folder = shutil.copytree(HERE / "typescript", node_project() / "behaviour")
        compile_typescript(folder)
        with proxied_daemon() as (_, _, variables):
            report = run("node", "--test", "--test-reporter=spec", *folder.glob("*.test.js"), cwd=folder,
                         **variables)
        print(f"\n{report}")
        self.assertRegex(report, r"pass [1-9]")

    def test_python(self):
        check_python_types(HERE / "python")
        with proxied_daemon() as (_, _, variables):
            run(project_python(), ROOT / "tests/support/discover.py", ".", "", cwd=HERE / "python",
                PYTHONPATH="", **variables)
