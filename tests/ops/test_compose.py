"""The compose files against the Compose Specification's schema, as Debian's docker-compose carries it."""

import importlib.resources
import json
import re
import shutil

import jsonschema
import yaml

from common import BINARY, ROOT, Case, code_blocks, new_database, run, scratch

FILES = [ROOT / "compose.yaml", ROOT / "compose.dev.yaml"]


def services_in(folder, *options, **variables):
    config = run("/usr/bin/docker-compose", *options, "config", cwd=folder, env=variables)
    return yaml.safe_load(config)["services"]


def checkout():
    folder = scratch()
    for file in FILES:
        shutil.copy(file, folder)
    (folder / "examples").symlink_to(ROOT / "examples")
    return folder


class Compose(Case):
    def test_it_fits_the_schema(self):
        schema = json.loads((importlib.resources.files("compose.config") / "compose_spec.json").read_text())
        for file in FILES:
            jsonschema.validate(yaml.safe_load(file.read_text()), schema, jsonschema.Draft7Validator)
        with self.assertRaises(jsonschema.ValidationError):
            jsonschema.validate({"services": {"creditd": {"port": []}}}, schema, jsonschema.Draft7Validator)

    def test_the_guides_files_give_creditd_sound_settings(self):
        folder = checkout()
        [commands] = [block for block in code_blocks("docs/guides/deploy.md", "sh") if ">.env" in block]
        run("bash", "-ec", re.sub(r"(?m)^docker .*", "", commands), cwd=folder)
        services = services_in(folder)
        settings, [catalog, files] = services["creditd"]["environment"], services["creditd"]["volumes"]
        self.assertIn(services["postgres"]["environment"]["POSTGRES_PASSWORD"], settings["DATABASE_URL"])
        self.assertEqual(settings["CREDITD_CATALOG"], catalog["target"])
        self.assertEqual(settings["CREDITD_FILES_URL"], "file://" + files.split(":")[1])
        self.assertIn("are sound", run(BINARY, "check", catalog["source"], env=settings, cwd=folder))
        self.assertEqual(services["dev"]["profiles"], ["dev"])

    def test_clients_are_told_apart_behind_the_proxy_that_alone_reaches_the_port(self):
        folder = checkout()
        for line, proxies in ("", "1"), ("CREDITD_PROXIES=2", "2"):
            (folder / ".env").write_text(f"POSTGRES_PASSWORD=secret\n{line}\n")
            service = services_in(folder)["creditd"]
            self.assertEqual(service["ports"], ["127.0.0.1:8787:8787/tcp"])
            self.assertEqual(service["environment"].get("CREDITD_PROXIES"), proxies)

    def test_dev_needs_no_settings_and_has_the_secrets_of_its_guide(self):
        folder = checkout()
        [dev] = services_in(folder, "--file=compose.dev.yaml", DEV_PORT="9000").values()
        self.assertEqual(dev["ports"], ["127.0.0.1:9000:9000/tcp"])
        guide = (ROOT / "docs/guides/test-your-application.md").read_text()
        secrets = dict(re.findall(r"(?m)^\| `(CREDITD_\w+)` \| `(.*?)`", guide))
        self.assertEqual(secrets, {name: value for name, value in dev["environment"].items()
                                   if name.endswith(("_KEY", "_SECRET"))})
        settings = dev["environment"] | {"CREDITD_DATABASE_URL": new_database()}
        [catalog] = dev["volumes"]
        self.assertIn("are sound", run(BINARY, "check", catalog["source"], env=settings, cwd=folder))
