"""A mail server on loopback that insists on TLS and a password, with an authority of its own."""

import logging
import ssl
import warnings

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from common import certificates, harness

PASSWORD, PASSWORD_IN_URL = "p@ss:w/rd-of-the-tests", "p%40ss%3Aw%2Frd-of-the-tests"
SENDER = "credits@example.com"

logging.getLogger("mail.log").disabled = True


class MailServer:
    """refusals has the reply to MAIL, RCPT or DATA, where that is not to be 250. tls is "smtps",
    "starttls" or None."""

    def __init__(self, tls):
        self.mails, self.logins, self.refusals, self.port = [], [], {}, harness.free_port()
        self.scheme = "smtps" if tls == "smtps" else "smtp"
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(*certificates())
        secured = {"smtps": {"ssl_context": context}, "starttls": {"tls_context": context}, None: {}}[tls]
        # aiosmtpd does not count TLS from the first byte as TLS, and warns.
        warnings.filterwarnings("ignore", module="aiosmtpd")
        self.controller = Controller(self, hostname="127.0.0.1", port=self.port, server_hostname="localhost",
                                     authenticator=self.log_in, auth_required=True,
                                     auth_require_tls=tls == "starttls", **secured)

    def __enter__(self):
        self.controller.start()
        return self

    def __exit__(self, *_):
        self.controller.stop()

    def settings(self, password=PASSWORD_IN_URL):
        return {"SMTP_URL": f"{self.scheme}://shop:{password}@127.0.0.1:{self.port}",
                "SMTP_CA_FILE": certificates()[0], "MAIL_FROM": f"Shop <{SENDER}>"}

    def log_in(self, server, session, envelope, mechanism, given):
        self.logins.append(given)
        return AuthResult(success=given == (b"shop", PASSWORD.encode()), handled=False)

    async def handle_MAIL(self, server, session, envelope, address, options):
        envelope.mail_from = address
        return self.refusals.get("MAIL", "250 OK")

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.refusals.get("RCPT", "250 OK")

    async def handle_DATA(self, server, session, envelope):
        if "DATA" not in self.refusals:
            self.mails.append(envelope)
        return self.refusals.get("DATA", "250 OK")
