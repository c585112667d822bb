"""What the OpenAPI file that the daemon serves is good for, apart from our own clients."""

import json
import shutil
import time
import unittest

from harness import API_KEY, stripe_purchase, wait_for
from jsonschema import Draft202012Validator, RefResolver
from openapi_check import closed
from rig import HERE, SCRATCH, TOOLS, compile_typescript, proxied_daemon, run


class OpenApi(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.daemon, cls.proxy, _ = cls.enterClassContext(proxied_daemon())
        cls.spec = cls.daemon.call("GET", "/openapi.json")[1]

    def post(self, path, **body):
        return self.daemon.api("POST", path, body)

    def test_a_client_from_a_stock_generator_compiles_and_works(self):
        folder = SCRATCH / "stock"
        folder.mkdir()
        (folder / "node_modules").symlink_to(TOOLS)
        (folder / "openapi.json").write_text(json.dumps(self.spec))
        shutil.copy(HERE / "stock_client.mts", folder)
        run(TOOLS / ".bin/openapi-typescript", "openapi.json", "--output", "api.d.ts", cwd=folder)
        compile_typescript(folder)
        printed = run("node", "stock_client.mjs", f"http://127.0.0.1:{self.daemon.port}", API_KEY, cwd=folder)
        self.assertEqual(printed, "40 60\n")

    def test_real_notices_fit_their_descriptions(self):
        self.daemon.call("PUT", "/v1/accounts/ann", {})
        self.daemon.deliver("stripe", stripe_purchase("paid", "ann"))
        self.daemon.deliver("stripe", stripe_purchase("held", "ann", pack="unknown"))
        self.daemon.settle()
        self.post("accounts/ann/charges", operation="priority")
        job = self.post("jobs", account="ann", operation="video", params={"duration": 18})
        self.post(f"jobs/{job['id']}/complete")
        self.post(f"charges/{job['charge']}/refund")
        tomorrow = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 86400))
        self.post("accounts/ann/grants", credits=50, expires_at=tomorrow)
        self.post("test-clock", advance="2d")
        self.daemon.settle()
        self.post("payments/cs_paid/reverse")
        self.daemon.call("PUT", "/v1/accounts/ann", {"plan": "pro"})

        def bodies():
            return [json.loads(notice["body"]) for notice in self.proxy.notices]

        caused = {"benefit.expired", "event.held", "job.ended", "plan.changed", "credits.granted",
                  "credits.spent", "credits.low", "credits.refunded", "credits.expired", "credits.reversed"}
        wait_for(lambda: caused <= {body["type"] for body in bodies()}, f"each of {caused}", 20)
        spec = closed(self.spec)
        for body in bodies():
            schema = spec["webhooks"][body["type"]]["post"]["requestBody"]["content"]["application/json"]
            Draft202012Validator(schema["schema"], resolver=RefResolver.from_schema(spec)).validate(body)
