"""An SMTP server on loopback. It prints its port, then each mail as Python's own parser reads it.

A recipient's name decides its fate: "unknown" is refused, "busy" is refused once, and for "hang..."
the server never answers.
"""
import asyncio
import email
import email.policy
import json
import sys

from aiosmtpd.smtp import SMTP


def report(**fields):
    print(json.dumps(fields), flush=True)


class Handler:
    was_busy = False

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("hang"):
            report(hanging=address)
            await asyncio.Event().wait()
        if address.startswith("unknown@"):
            return "550 No such user"
        if address.startswith("busy@") and not self.was_busy:
            self.was_busy = True
            return "451 Try again later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.SMTP)
        defects = mail.defects + [defect for value in mail.values() for defect in value.defects]
        report(sender=envelope.mail_from, recipients=envelope.rcpt_tos,
               headers={name: str(value) for name, value in mail.items()},
               text=mail.get_content().replace("\r\n", "\n"),
               defects=[repr(defect) for defect in defects])
        return "250 OK"


async def main():
    handler = Handler()
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: SMTP(handler, hostname="localhost"), "127.0.0.1", 0)
    report(port=server.sockets[0].getsockname()[1])
    await loop.run_in_executor(None, sys.stdin.read)  # It lives as long as its parent.


asyncio.run(main())
