"""compose.yaml against the Compose Specification's schema, as Debian's docker-compose carries it."""

import importlib.resources
import json
import re
import shutil

import jsonschema
import yaml

from common import BINARY, ROOT, Case, code_blocks, run, scratch

COMPOSE = yaml.safe_load((ROOT / "compose.yaml").read_text())


class Compose(Case):
    def test_it_fits_the_schema(self):
        schema = json.loads((importlib.resources.files("compose.config") / "compose_spec.json").read_text())
        jsonschema.validate(COMPOSE, schema, jsonschema.Draft7Validator)
        with self.assertRaises(jsonschema.ValidationError):
            jsonschema.validate({"services": {"creditd": {"port": []}}}, schema, jsonschema.Draft7Validator)

    def test_the_guides_files_give_creditd_sound_settings(self):
        folder = scratch()
        shutil.copy(ROOT / "compose.yaml", folder)
        (folder / "examples").symlink_to(ROOT / "examples")
        [commands] = [block for block in code_blocks("docs/guides/deploy.md", "sh") if ">.env" in block]
        run("bash", "-ec", re.sub(r"(?m)^docker .*", "", commands), cwd=folder)
        services = yaml.safe_load(run("/usr/bin/docker-compose", "config", cwd=folder))["services"]
        settings, [catalog] = services["creditd"]["environment"], services["creditd"]["volumes"]
        self.assertIn(services["postgres"]["environment"]["POSTGRES_PASSWORD"], settings["DATABASE_URL"])
        self.assertEqual(settings["CREDITD_CATALOG"], catalog["target"])
        self.assertIn("are sound", run(BINARY, "check", catalog["source"], env=settings, cwd=folder))
