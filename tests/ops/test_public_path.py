"""A PUBLIC_URL with a path, behind an nginx that takes the path off and serves nothing else."""

import email
import email.policy
import http.cookiejar
import json
import re
import urllib.request
from urllib.parse import urljoin

from common import Case, harness, scratch
from mail_rig import MailServer
from remote import Server
from stand_ins.generation import Kie
from stand_ins.stripe import Stripe

CATALOG = """
packs: { starter: { credits: 100, stripe_price: price_starter } }
operations: { video: { cost: 1, provider: kie }, chat: { cost: 1 } }
reminders: { low_balance: 100 }
"""


class PublicPath(Case):
    def setUp(self):
        catalog, port = harness.scratch_file("catalog.yaml", CATALOG), harness.free_port()
        self.base, self.stripe, self.kie = f"http://127.0.0.1:{port}/shop/credits", Stripe(), Kie()
        self.mail = self.enterContext(MailServer("smtps"))
        self.creditd = self.running_daemon(
            PUBLIC_URL=self.base + "/", CATALOG=catalog, ADMIN_KEY=harness.API_KEY,
            **self.enterContext(Server(self.stripe)).settings, **self.enterContext(Server(self.kie)).settings,
            **self.mail.settings())
        self.run_nginx(scratch(), f"""server {{ listen 127.0.0.1:{port}; location / {{ return 404; }}
            location /shop/credits/ {{ proxy_pass http://127.0.0.1:{self.creditd.port}/; }} }}""")
        self.browser = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar()))
        harness.wait_for(lambda: self.visit(f"{self.base}/readyz"), "nginx")
        self.creditd.call("PUT", "/v1/accounts/ann", {"email": "ann@example.com"})
        self.visit(f"{self.base}/webhooks/stripe", *harness.sign("stripe", harness.stripe_purchase(1, "ann")))
        self.assert_credits(self.creditd, 100)

    def visit(self, url, body=None, headers=None):
        """Where it ends up, and the text there. Anything but a 2xx raises."""
        with self.browser.open(urllib.request.Request(url, body, headers or {})) as reply:
            return reply.url, reply.read().decode()

    def open_page(self, url):
        """Fetches what the page refers to as well."""
        url, html = self.visit(url)
        references = re.findall(r'(?:href|src)="([^"#]+)"', html)
        self.assertTrue(references)
        for reference in references:
            self.visit(urljoin(url, reference))
        return url

    def test_pages_and_their_cookies(self):
        page = self.open_page(self.creditd.call("POST", "/v1/accounts/ann/portal-links")[1]["url"])
        self.assertEqual(page, f"{self.base}/account")
        self.visit(urljoin(page, "account/api/summary"))
        for name in "pricing", "admin":
            self.assertEqual(self.open_page(f"{self.base}/{name}/"), f"{self.base}/{name}")
        self.visit(f"{self.base}/admin/api/login", json.dumps({"key": harness.API_KEY}).encode(),
                   {"X-Requested-With": "test"})
        self.visit(f"{self.base}/admin/api/attention")

        self.visit(urljoin(page, "api/billing/create-checkout"), b'{"pack": "starter"}',
                   {"Origin": self.base.removesuffix("/shop/credits")})
        [form] = [request.body for request in self.stripe.requests if request.method == "POST"]
        self.assertEqual([form[name].split("?")[0] for name in ("success_url", "cancel_url")], [page, page])

    def test_callbacks_and_links_in_mail(self):
        job = self.creditd.api("POST", "jobs", {
            "account": "ann", "operation": "video", "input": {"model": "any"}})
        created = harness.wait_for(lambda: self.kie.requests, "the task")[0].body
        self.assertEqual(created["callBackUrl"], f"{self.base}/webhooks/kie?job={job['id']}")

        self.creditd.call("POST", "/v1/accounts/ann/charges", {"operation": "chat"})
        [link] = harness.wait_for(lambda: [
            link for mail in self.mail.mails
            if (link := email.message_from_bytes(mail.content, policy=email.policy.SMTP)["List-Unsubscribe"])
        ], "a reminder")
        self.assertTrue(self.open_page(link.strip("<> ")).startswith(f"{self.base}/account/unsubscribe?"))
