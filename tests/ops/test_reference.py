"""The manual, the man page, the completion and the example settings agree with the binary, and links lead
somewhere."""

import re

from common import BINARY, ROOT, Case, installed, run, scratch


def commands():
    """Each command's options."""
    names = re.findall(r"^  ([a-z-]+) ", run(BINARY, "--help"), re.M)
    assert {"serve", "trigger"} <= set(names)
    return {name: re.findall(r"^  (--[a-z-]+) ", run(BINARY, name, "--help"), re.M) for name in names}


def settings():
    """Every setting that is not given is looked for among the credentials, where strace sees it."""
    trace = run("strace", "--trace=%file", BINARY, "check", env={"CREDENTIALS_DIRECTORY": "/nowhere"},
                status=1)
    return set(re.findall(r'"/nowhere/(?:CREDITD_)*([A-Z_]+)"', trace))


def complete(*words):
    script = """source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        _creditd "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}" """
    return run("bash", "-c", script, "bash", installed() / "share/bash-completion/completions/creditd",
               BINARY, *words).split()


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them from the headings."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}


def links(page):
    """The file and the anchor of each link within the project."""
    for target in re.findall(r"\]\((?![a-z]+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def broken_links(page):
    return [f"{page.name}: {file.name}#{anchor}" for file, anchor in links(page)
            if not file.exists() or (anchor and anchor not in anchors(file))]


class Links(Case):
    def test_links_lead_to_a_file_and_a_heading(self):
        pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
        self.assertEqual([link for page in pages for link in broken_links(page)], [])

    def test_links_that_are_broken_are_found(self):
        page = scratch() / "page.md"
        page.write_text("# Ko-fi's `a.b`\n[1](#ko-fis-ab) [2](#code) [3](gone.md)\n```\n# Code\n```\n")
        self.assertEqual(broken_links(page), ["page.md: page.md#code", "page.md: gone.md#"])

    def test_links_in_the_source_name_pages_that_exist(self):
        named = run("git", "grep", "-hoE", r"(^|[ \"(])docs/[a-z/-]+\.md", cwd=ROOT)
        self.assertEqual([name for name in re.findall(r"docs/.*", named) if not (ROOT / name).exists()], [])


class Reference(Case):
    def test_man_page_has_every_command_option_and_setting(self):
        page = run("man", "--warnings", "--local-file", installed() / "share/man/man1/creditd.1",
                   env={"MANWIDTH": "100"})
        self.assertNotRegex(page, "warning:|@[A-Z]+@")
        sections = dict(re.findall(r"^   ([a-z-]+)\n((?:(?: {7}.*)?\n)+)", page, re.M))
        for name, options in commands().items():
            self.assertIn("Example:", sections[name])
            self.assertEqual(re.findall(r"^ {7}(--[a-z-]+)", sections[name], re.M), options)
        self.assertEqual(set(re.findall(r"^ {7}CREDITD_([A-Z_]+)$", page, re.M)), settings())

    def test_settings_page_has_every_setting_and_no_other(self):
        page = (ROOT / "docs/settings.md").read_text()
        self.assertEqual(set(re.findall(r"^\| `([A-Z_]+)` \|", page, re.M)), settings())

    def test_completion_offers_every_command_and_option(self):
        self.assertEqual(complete(""), [*commands(), "--help", "--version"])
        for name, options in commands().items():
            self.assertEqual(complete(name, "--"), [*options, "--help"])

    def test_completion_offers_values_or_leaves_them_to_the_shell(self):
        self.assertEqual(complete("serve", "--role", "w"), ["worker"])
        self.assertEqual(complete("trigger", "stripe.p"), ["stripe.purchase"])
        self.assertEqual(complete("events", ""), ["list", "show", "replay", "assign", "dismiss"])
        self.assertEqual(complete("adopt", "p"), ["polar", "paddle"])
        self.assertEqual(complete("adopt", "stripe", "--credits", ""), ["none", "month"])
        self.assertEqual(complete("trigger", "--account", ""), [])
        self.assertEqual(complete("check", ""), [])
        self.assertEqual(complete("nonsense", "--"), [])

    def test_example_settings_are_sound_with_every_line_switched_on(self):
        file = scratch() / "creditd.env"
        file.write_text((installed() / "etc/creditd/creditd.env").read_text().replace("#CREDITD", "CREDITD"))
        output = run(BINARY, "check", env={"CREDITD_ENV_FILE": file, "CREDITD_NOTIFY_SECRET": "whsec_abcd"})
        self.assertRegex(output, r"\AThe settings and the catalog are sound")


class Credentials(Case):
    def check(self, status=0, **files):
        folder = scratch()
        for name, value in files.items():
            (folder / name).write_text(value)
        return run(BINARY, "check", ROOT / "examples/starter.yaml", status=status,
                   env={"CREDENTIALS_DIRECTORY": folder})

    def test_are_read_with_the_prefix_of_systemd_of_the_operator_or_of_both(self):
        for name in "API_KEY", "CREDITD_API_KEY", "CREDITD_CREDITD_API_KEY":
            output = self.check(**{name: "short"})
            self.assertIn("CREDITD_API_KEY is short", output)
            self.assertNotIn("not a setting", output)

    def test_a_misspelt_one_is_refused_and_a_strangers_or_a_backup_is_not(self):
        output = self.check(1, CREDITD_KOFI_TOKN="x", admin_key="x", CREDITD="none", backup_password="x",
                            API_KEY="a-key-of-good-length", **{"API_KEY~": "x"})
        self.assertEqual(sorted(re.findall("the credential (.*)", output)),
                         ["KOFI_TOKN is not a setting; did you mean KOFI_TOKEN?",
                          "admin_key is not a setting; did you mean ADMIN_KEY?"])
