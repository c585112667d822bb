"""`creditd doctor`, against stand-ins that answer as the providers' references say."""

import json

from common import BINARY, Case, harness, new_database, postgres, run
from mail_rig import MailServer
from remote import Server, answering
from stand_ins.books import Product
from stand_ins.generation import REPLICATE_SETTING, Fal, HeyGen, Kie, Replicate
from stand_ins.paddle import Paddle
from stand_ins.polar import Polar
from stand_ins.stripe import Stripe

CATALOG = """
packs:
  starter: { credits: 100, stripe_price: price_pack, stripe_payment_link: plink_pack,
             polar_product: polar-pack, paddle_price: pri_pack }
plans:
  pro: { credits_per_month: 500, stripe_prices: { month: price_month, year: price_year },
         polar_products: [polar-plan], paddle_prices: [pri_plan] }
operations: { image: { cost: 1 } }
"""
KINDS = {kind.name: kind for kind in (Stripe, Kie, HeyGen, Replicate, Fal, Polar, Paddle)}
OLD_SECRET = "whsec_YW4gb2xkZXIgc2VjcmV0IG9mIHRoZSB0ZXN0cw=="
POLAR_EVENTS = """order.created order.updated order.paid order.refunded refund.created refund.updated
    subscription.created subscription.updated customer.deleted""".split()
PADDLE_EVENTS = """transaction.completed transaction.billed transaction.past_due transaction.canceled
    adjustment.created adjustment.updated subscription.created subscription.updated
    subscription.canceled""".split()


def application(request):
    """Its path is the status with which it answers."""
    return int(request.path[1:]) if request.method == "OPTIONS" else 501, {}


class Doctor(Case):
    @classmethod
    def setUpClass(cls):
        cls.servers = {name: cls.enterClassContext(Server(kind())) for name, kind in KINDS.items()}
        cls.mail = cls.enterClassContext(MailServer("starttls"))
        cls.application = cls.enterClassContext(answering(application)).url
        catalog = harness.scratch_file("catalog.yaml", CATALOG)
        cls.settings = {name: value for server in cls.servers.values()
                        for name, value in server.settings.items()}
        # The daemon has no keys, so every call that a stand-in sees is the doctor's.
        keyless = {name: value for name, value in cls.settings.items() if not name.endswith("_KEY")}
        cls.creditd = cls.enterClassContext(
            harness.Daemon(BINARY, new_database(), CATALOG=catalog, FAL_USER_ID="ann", **keyless))
        cls.base = f"http://127.0.0.1:{cls.creditd.port}"
        cls.settings |= {**cls.mail.settings(), "NOTIFY_SECRET": REPLICATE_SETTING,
                         "NOTIFY_URL": f"{cls.application}/204?token=of-the-tests"}

    def setUp(self):
        """Each provider's account is set up soundly."""
        for name, server in self.servers.items():
            server.provider = vars(self)[name] = KINDS[name]()
        self.stripe.products = {"price_pack": Product(), "plink_pack": Product(),
                                "price_month": Product("month"), "price_year": Product("year")}
        self.polar.products = {"polar-pack": Product(), "polar-plan": Product("month")}
        self.paddle.products = {"pri_pack": Product(), "pri_plan": Product("year")}
        self.stripe.endpoints = [{"url": url, "status": "enabled", "enabled_events": ["*"]} for url in (
            f"{self.base}/webhooks/stripe", "https://other.example.com/hook?token=of-the-tests")]
        self.polar.endpoints = [{
            "url": f"{self.base}/webhooks/polar", "format": "raw", "enabled": True, "events": [*POLAR_EVENTS],
            "secret": harness.SECRETS["POLAR_WEBHOOK_SECRET"]}]
        self.paddle.endpoints = [{
            "destination": f"{self.base}/webhooks/paddle", "active": True, "traffic_source": "platform",
            "subscribed_events": [{"name": name} for name in PADDLE_EVENTS],
            "endpoint_secret_key": harness.SECRETS["PADDLE_WEBHOOK_SECRET"]}]
        self.heygen.endpoints = [{"url": f"{self.base}/webhooks/heygen", "status": "enabled", "events": None}]
        self.mail.refusals = {}

    def doctor(self, *options, status, **changes):
        settings = {f"CREDITD_{name}": value for name, value in (self.settings | changes).items()}
        output = run(BINARY, "doctor", *options, status=status, env=self.creditd.environment | settings)
        self.assertNotIn("of-the-tests", output)
        self.assertNotIn(REPLICATE_SETTING, output)
        return output

    def expect(self, *expected, status=1, **changes):
        """The faults and warnings are these and no others, each as "STATUS SUBJECT: PATTERN". The one
        about plain HTTP is left out."""
        findings = json.loads(self.doctor("--json", status=status, **changes))["findings"]
        found = ["{status} {subject}: {message}. {mend}".format(**finding) for finding in findings
                 if finding["status"] in ("fault", "warning") and "https://, so" not in finding["message"]]
        self.assertEqual(len(found), len(expected), found)
        for text, pattern in zip(found, expected):
            self.assertRegex(text, "^" + pattern.replace(": ", ": .*", 1))
        return findings

    def test_a_sound_set_up_passes_and_nothing_changes(self):
        database = self.creditd.environment["CREDITD_DATABASE_URL"]
        before = run(harness.PG_PROGRAMS / "pg_dump", "--table=creditd.*", database), self.creditd.log()
        findings = self.expect(status=0)
        self.assertEqual({finding["subject"] for finding in findings if finding["status"] == "ok"},
                         {"settings", "catalog", "database", "address", "kofi", "mail", "notices", *KINDS})
        output = self.doctor("--strict", status=1)
        self.assertRegex(output, r"\nok +stripe +Of the catalog's ids, 4 of 4 are on sale")
        self.assertRegex(output, r"\nwarning +address +.*https://.*\n +Before you go live")
        after = run(harness.PG_PROGRAMS / "pg_dump", "--table=creditd.*", database), self.creditd.log()
        self.assertEqual(*([line for text in texts for line in text.splitlines() if "restrict " not in line]
                           for texts in (before, after)))
        methods = {request.method for server in self.servers.values() for request in server.provider.requests}
        self.assertEqual((methods, self.mail.mails), ({"GET"}, []))

    def test_each_refused_key_is_named(self):
        self.expect(*(f"fault {name}: refused.*CREDITD_{name.upper()}_API_KEY" for name in KINDS),
                    **{f"{name.upper()}_API_KEY": "wrong-of-the-tests" for name in KINDS})

    def test_a_provider_that_is_away_or_a_key_that_may_not_read(self):
        self.stripe.turns_away = lambda request: "endpoints" in request.path and (
            403, {"error": {"message": "The key lacks rak_webhook_read"}})
        findings = self.expect("fault kie: cannot be tried.*CREDITD_KIE_API_URL",
                               KIE_API_URL=f"http://127.0.0.1:{harness.free_port()}")
        self.assertIn("skipped", [f["status"] for f in findings if "rak_webhook_read" in f["message"]])

    def test_settings_of_two_modes(self):
        self.expect("fault settings: CREDITD_STRIPE_MODE", STRIPE_MODE="live")
        self.expect("fault settings: CREDITD_PADDLE_CLIENT_TOKEN", PADDLE_CLIENT_TOKEN="live_token")

    def test_wrong_secrets_and_one_that_is_being_rotated(self):
        self.expect("fault replicate: CREDITD_REPLICATE_WEBHOOK_SECRET",
                    "fault paddle: CREDITD_PADDLE_WEBHOOK_SECRET",
                    REPLICATE_WEBHOOK_SECRET=OLD_SECRET, PADDLE_WEBHOOK_SECRET=OLD_SECRET,
                    POLAR_WEBHOOK_SECRET=f"{OLD_SECRET}," + harness.SECRETS["POLAR_WEBHOOK_SECRET"])
        self.expect("fault stripe: switched off.*CREDITD_STRIPE_WEBHOOK_SECRET", STRIPE_WEBHOOK_SECRET="")

    def test_endpoints_that_are_elsewhere_or_of_no_use(self):
        self.stripe.endpoints[0]["url"] = "https://old.example.com/webhooks/stripe"
        self.heygen.endpoints = []
        self.polar.endpoints[0]["format"] = "slack"
        self.paddle.endpoints[0]["active"] = False
        self.expect(f"fault stripe: no endpoint at {self.base}/webhooks/stripe.*https://old.example.com/",
                    "fault heygen: no endpoint.*Add one", "fault polar: Raw",
                    "fault paddle: disabled.*Enable")

    def test_missing_events_are_listed(self):
        self.stripe.endpoints[0]["enabled_events"] = ["checkout.session.completed", "charge.refunded"]
        self.heygen.endpoints[0]["events"] = ["avatar_video.success", "avatar_video.fail"]
        self.polar.endpoints[0]["events"].remove("order.paid")
        self.paddle.endpoints[0]["subscribed_events"].remove({"name": "transaction.billed"})
        self.expect("fault stripe: it: checkout.session.async_payment_succeeded, invoice.paid, ",
                    "warning heygen: it: video_translate.success, video_translate.fail$",
                    "fault polar: it: order.paid$", "warning paddle: it: transaction.billed$")

    def test_prices_of_the_other_mode_or_of_the_wrong_kind(self):
        self.stripe.turns_away = lambda request: "price_pack" in request.path and self.stripe.refusal(
            404, "No such price: 'price_pack'; a similar object exists in live mode").args
        self.stripe.products["price_year"].interval = "month"
        self.polar.products["polar-pack"].is_active = False
        self.paddle.products["pri_plan"].interval = None
        self.expect("fault stripe: price_pack of the pack starter.*exists in live mode.*API key's mode",
                    "fault stripe: price_year of the plan pro bills by the month",
                    "warning polar: polar-pack of the pack starter is archived",
                    "fault paddle: pri_plan of the plan pro is paid for once")

    def test_the_database(self):
        empty = new_database()
        name = empty.rsplit("/", 1)[1]
        self.expect(status=0, DATABASE_URL=empty)
        self.assertEqual(postgres().sql("SELECT to_regnamespace('creditd') IS NULL", name), "t")
        postgres().sql(f"ALTER DATABASE {name} OWNER TO postgres")
        self.expect(f"fault database: CREATE SCHEMA creditd AUTHORIZATION {name}", DATABASE_URL=empty)
        run(BINARY, "migrate", env={"CREDITD_DATABASE_URL": postgres().url(name)})
        self.expect("fault database: another role", DATABASE_URL=empty)
        postgres().sql("DELETE FROM creditd.migration WHERE version > 4", name)
        self.expect("warning database: creditd migrate", status=0, DATABASE_URL=postgres().url(name))
        self.expect("fault database: does not exist.*Check the user", status=4, DATABASE_URL=empty + "x")
        self.expect("fault database: Start the server", status=4,
                    DATABASE_URL=f"postgres://ann:of-the-tests@127.0.0.1:{harness.free_port()}/x")

    def test_a_daemon_that_is_elsewhere_or_has_older_settings(self):
        no_keys = {f"{name.upper()}_API_KEY": "" for name in KINDS}
        without = ["warning settings: CREDITD_KIE_API_KEY", "warning settings: CREDITD_POLAR_API_KEY"]
        self.expect(*without, "fault address: status 404.*CREDITD_PUBLIC_URL", **no_keys,
                    PUBLIC_URL=f"{self.base}/credits")
        older = self.running_daemon(KOFI_TOKEN="")
        self.expect(*without, "fault kofi: set CREDITD_KOFI_TOKEN.*Restart", "fault replicate: Restart",
                    "fault fal: Restart", **no_keys, PUBLIC_URL=f"http://127.0.0.1:{older.port}")

    def test_mail_notices_and_public_keys(self):
        self.expect("fault tokens: CREDITD_JWKS_URL", "fault mail: 535.*password", "fault notices: redirects",
                    **self.mail.settings("wrong-of-the-tests"), NOTIFY_URL=f"{self.application}/308",
                    JWKS_URL=f"{self.servers['fal'].url}/elsewhere.json", JWT_AUDIENCE="app")
        self.expect("fault mail: CREDITD_SMTP_CA_FILE", "warning notices: 404", SMTP_CA_FILE="",
                    NOTIFY_URL=f"{self.application}/404")
        self.mail.refusals = {"MAIL": "550 Not yours to send from"}
        self.expect("fault mail: Not yours.*CREDITD_MAIL_FROM", "fault notices: does not answer",
                    NOTIFY_URL=f"http://127.0.0.1:{harness.free_port()}/?token=of-the-tests")

    def test_faults_in_the_settings_or_the_catalog(self):
        self.expect("fault settings: CREDITD_RETENTION must be", RETENTION="long")
        self.expect("fault catalog: CREDITD_CATALOG_TEXT:1", CATALOG="", CATALOG_TEXT="packs: 5")

    def test_the_keys_of_model_providers(self):
        def models(request):
            is_known = request.headers["Authorization"] == "Bearer right-of-the-tests"
            return 404 if request.path != "/v1/models" else 200 if is_known else 401, {}

        settings = {"CATALOG": "", "OPENAI_API_URL": self.enterContext(answering(models)).url,
                    "CATALOG_TEXT": "operations: {chat: {gateway: openai, cost: 1, max_output_tokens: 9}}"}
        self.expect("fault openai: chat calls it.*Set CREDITD_OPENAI_API_KEY", **settings)
        self.expect("fault openai: refuses your API key", **settings, OPENAI_API_KEY="wrong-of-the-tests")
        findings = self.expect(status=0, **settings, OPENAI_API_KEY="right-of-the-tests")
        self.assertIn(("openai", "ok"), [(finding["subject"], finding["status"]) for finding in findings])
