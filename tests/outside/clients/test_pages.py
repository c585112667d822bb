"""Runs the manual's TypeScript and Python as it is written. The end of docs/clients.md has the rules."""

import re
import unittest

from harness import API_KEY, ROOT, scratch_file
from rig import (NOTIFY_SECRET, SCRATCH, check_python_types, compile_typescript, new_daemon, node_project,
                 project_python, run)

PAGES = [ROOT / "README.md", ROOT / "docs/clients.md", *sorted(ROOT.glob("docs/guides/*.md"))]
ADDRESS_IN_PAGES = "http://127.0.0.1:8787"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def catalog_of(page):
    written = re.search(r"^cat >\.creditd/catalog\.yaml <<'END'\n(.*?)^END$", page.read_text(), re.M | re.S)
    return scratch_file("catalog.yaml", written[1]) if written else ROOT / "examples/starter.yaml"


class Pages(unittest.TestCase):
    def write_programs(self, language, folder, suffix):
        """Returns each page's program."""
        folder.mkdir()
        programs = {page: folder / f"page_{page.stem.replace('-', '_')}{suffix}"
                    for page in PAGES if blocks(page, language)}
        self.assertIn(ROOT / "docs/clients.md", programs)
        for page, program in programs.items():
            program.write_text("\n".join(blocks(page, language)))
        return programs

    def follow(self, page, language, interpreter, program):
        expected = re.findall(r"^\s*(?://|#)> (.*)", "".join(blocks(page, language)), re.M)
        with self.subTest(page.name), new_daemon(catalog_of(page)) as daemon:
            self.assertTrue(expected, "the page marks no output")
            address = f"http://127.0.0.1:{daemon.port}"
            program.write_text(program.read_text().replace(ADDRESS_IN_PAGES, address))
            printed = run(interpreter, program, cwd=program.parent, NO_COLOR="1", CREDITD_API_KEY=API_KEY,
                          CREDITD_NOTIFY_SECRET=NOTIFY_SECRET)
            self.assertEqual(printed.splitlines(), expected)

    def test_typescript(self):
        programs = self.write_programs("ts", node_project() / "pages", ".mts")
        compile_typescript(node_project() / "pages")
        for page, program in programs.items():
            self.follow(page, "ts", "node", program.with_suffix(".mjs"))

    def test_python(self):
        programs = self.write_programs("python", SCRATCH / "pages", ".py")
        check_python_types(*programs.values())
        for page, program in programs.items():
            self.follow(page, "python", project_python(), program)
