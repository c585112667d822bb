"""examples/nginx.conf in a real nginx. Only its addresses and paths are changed."""

import http.client
import json
import ssl

from common import ROOT, Case, certificates, harness, scratch
from remote import answering


class Nginx(Case):
    def start_nginx(self, upstream_port):
        self.folder, self.port = scratch(), harness.free_port()
        example = (ROOT / "examples/nginx.conf").read_text()
        for old, new in {"127.0.0.1:8787": f"127.0.0.1:{upstream_port}", "listen [::]:443 ssl;": "",
                         "listen 443": f"listen 127.0.0.1:{self.port}", "/var/log/nginx": self.folder,
                         "/etc/letsencrypt/live/credits.example.com": certificates()[0].parent}.items():
            self.assertIn(old, example)
            example = example.replace(old, str(new))
        self.run_nginx(self.folder, example)
        harness.wait_for(lambda: self.call("GET", "/healthz")[0] == 200, "nginx")

    def call(self, method, path, body=None, headers=None):
        trust = ssl.create_default_context(cafile=certificates()[0])
        connection = http.client.HTTPSConnection("127.0.0.1", self.port, context=trust, timeout=30)
        try:
            connection.request(method, path, body, headers or {})
            reply = connection.getresponse()
            return reply.status, reply.read().decode()
        finally:
            connection.close()

    def test_a_signed_webhook_passes_over_tls_and_metrics_do_not(self):
        daemon = self.running_daemon()
        self.start_nginx(daemon.port)
        event = {**harness.stripe_purchase("first", "ann"), "padding": "é" * 150_000}
        body, headers = harness.sign("stripe", event)
        self.assertEqual(self.call("POST", "/webhooks/stripe", body + b" ", headers)[0], 401)
        self.assertEqual(self.call("POST", "/webhooks/stripe", body, headers)[0], 200)
        self.assert_credits(daemon, 100)
        key = {"Authorization": f"Bearer {harness.API_KEY}"}
        self.assertEqual(self.call("GET", "/v1/accounts/ann", headers=key)[0], 200)
        self.assertEqual(self.call("GET", "/metrics", headers=key)[0], 404)

    def test_it_passes_the_path_as_sent_and_the_real_address_and_logs_no_token(self):
        echo = answering(lambda request: (200, [request.target, request.headers.get_all("X-Forwarded-For")]))
        self.start_nginx(self.enterContext(echo).server_port)
        self.assertEqual(self.call("GET", "/a%2Fb?token=secret", headers={"X-Forwarded-For": "192.0.2.1"}),
                         (200, json.dumps(["/a%2Fb?token=secret", ["127.0.0.1"]])))
        harness.wait_for(lambda: "GET /a%2Fb 200" in (self.folder / "creditd.log").read_text(), "the log")
