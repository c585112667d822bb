"""The limit for each client on /api."""

from wire import AUTHORIZED, WireTest, head, purchase, webhook
from harness import postgres

ORIGIN = "https://app.example.com"


class ClientLimit(WireTest):
    def start(self, **settings):
        self.start_daemon(postgres().create_database(), **settings)
        self.client = self.connect()

    def ask(self, *headers, line="GET /api/credits/plans"):
        return self.client.send(head(line, *headers)).reply()

    def statuses(self, *forwarded):
        return [self.ask(*(f"X-Forwarded-For: {hops}" for hops in headers.split("|"))).status
                for headers in forwarded]

    def test_there_is_none_unless_it_is_set(self):
        self.start()
        self.assertEqual({self.ask(line="GET /api/account/me").status for _ in range(500)}, {401})

    def test_past_it_only_api_is_refused_and_a_page_can_read_why(self):
        self.start(CLIENT_REQUESTS_PER_MINUTE=2, CORS_ORIGINS=ORIGIN)
        self.assertEqual([self.ask().status, self.ask(line="GET /api/account/me").status], [200, 401])
        reply = self.ask(f"Origin: {ORIGIN}")
        self.assertEqual((reply.status, reply.body["status"], reply.body["code"]),
                         (429, "error", "rate_limited"))
        self.assertIn(int(reply.headers["Retry-After"]), range(1, 31))
        self.assertEqual(reply.headers["Access-Control-Allow-Origin"], ORIGIN)
        for _ in range(3):
            self.assertEqual(self.ask(f"Origin: {ORIGIN}", line="OPTIONS /api/jobs").status, 204)
            self.assertEqual(self.client.send(webhook(purchase("ann"))).reply().status, 200)
            self.assertEqual(self.ask(AUTHORIZED, line="GET /v1/queue").status, 200)
            self.assertEqual(self.ask(line="GET /readyz").status, 200)

    def test_a_local_proxy_is_believed_for_its_own_hop(self):
        self.start(CLIENT_REQUESTS_PER_MINUTE=1)
        self.assertEqual(self.statuses("192.0.2.1", "192.0.2.2", "2001:db8::1"), [200] * 3)
        self.assertEqual(self.statuses("192.0.2.9, 192.0.2.1", "192.0.2.9|192.0.2.1", "192.0.2.1:4711",
                                       "::ffff:192.0.2.2", "[2001:db8::2]:443"), [429] * 5)
        self.assertEqual(self.statuses("no address", "nor this", ""), [200, 429, 429])

    def test_as_many_hops_are_believed_as_there_are_proxies(self):
        self.start(CLIENT_REQUESTS_PER_MINUTE=1, PROXIES=2)
        self.assertEqual(self.statuses("192.0.2.1, 10.0.0.1", "192.0.2.2, 10.0.0.1",
                                       "192.0.2.9, 192.0.2.1, 10.0.0.2"), [200, 200, 429])
        self.start(CLIENT_REQUESTS_PER_MINUTE=1, PROXIES=0)
        self.assertEqual(self.statuses("192.0.2.1", "192.0.2.2"), [200, 429])
