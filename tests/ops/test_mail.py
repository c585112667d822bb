"""Mail over TLS with a password, and what each kind of refusal leads to."""

import itertools

from common import Case, harness
from mail_rig import SENDER, MailServer


class Mail(Case):
    buyers = (f"buyer{number}" for number in itertools.count())

    def start(self, server, **changes):
        return self.running_daemon(**server.settings() | changes, TEST_CLOCK=1)

    def notice_of(self, daemon, account):
        notices = daemon.call("GET", "/v1/notices")[1]["data"]
        return next((notice for notice in notices if notice["account"] == account), {})

    def send_receipt(self, daemon):
        """Returns the notice after its first attempt."""
        account = next(self.buyers)
        daemon.call("PUT", f"/v1/accounts/{account}", {"email": f"{account}@example.com"})
        daemon.deliver("stripe", harness.stripe_purchase(account, account))
        harness.wait_for(lambda: self.notice_of(daemon, account).get("attempts"), "an attempt")
        return self.notice_of(daemon, account)

    def assert_waits(self, daemon, setting):
        notice = self.send_receipt(daemon)
        self.assertEqual(notice["state"], "pending")
        self.assertIn(setting, notice["error"])
        self.assertRegex(daemon.log(), f"mail cannot be sent as it is set up.*{setting}")
        self.assertNotRegex(daemon.log() + notice["error"], r"of-the-tests|buyer\d+@")
        return notice

    def test_it_goes_over_either_kind_of_tls_with_a_password(self):
        for tls in "smtps", "starttls":
            server = self.enterContext(MailServer(tls))
            notice = self.send_receipt(self.start(server))
            self.assertEqual(notice["state"], "sent", notice)
            self.assertEqual([(mail.mail_from, mail.rcpt_tos) for mail in server.mails],
                             [(SENDER, [notice["account"] + "@example.com"])])

    def test_the_password_goes_to_no_server_that_is_unproven_or_in_clear(self):
        for tls, changes in ("starttls", {"SMTP_CA_FILE": ""}), (None, {}):
            server = self.enterContext(MailServer(tls))
            self.assert_waits(self.start(server, **changes), "CREDITD_SMTP_CA_FILE")
            self.assertEqual(server.logins, [])

    def test_a_wrong_password_is_named(self):
        server = self.enterContext(MailServer("starttls"))
        self.assert_waits(self.start(server, **server.settings("wrong-of-the-tests")), "CREDITD_SMTP_URL")

    def test_a_refused_sender_is_tried_again_and_a_refused_mailbox_is_not(self):
        server = self.enterContext(MailServer("smtps"))
        daemon = self.start(server)
        for command, reply in (("RCPT", "550 5.1.1 <buyer0@example.com>: no such user"),
                               ("RCPT", "550 Mailbox unavailable"), ("DATA", "550 5.1.1 Unknown user")):
            server.refusals = {command: reply}
            self.assertEqual(self.send_receipt(daemon)["state"], "failed", reply)
        self.assertNotIn("mail cannot be sent", daemon.log())

        refusals = [("MAIL", "550 Not yours to send from"), ("RCPT", "550 Relaying denied"),
                    ("RCPT", "553 5.7.1 <buyer0@example.com>: not owned by user shop"),
                    ("DATA", "550 The domain is not verified")]
        for command, reply in refusals:
            server.refusals = {command: reply}
            self.assertIn(reply[:3], self.assert_waits(daemon, "CREDITD_MAIL_FROM")["error"])
        server.refusals = {}
        harness.wait_for(lambda: daemon.call("POST", "/v1/test-clock", {"advance": "1m"})
                         and len(server.mails) == len(refusals), "the mails that waited")
