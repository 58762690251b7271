"""An SMTP server that wants a sign-in. It prints its port, and then each mail as Python reads it, until its input ends."""

import asyncio
import email
import email.policy
import json
import sys

from aiosmtpd.smtp import SMTP, AuthResult


class Handler:
    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        defects = [*mail.defects, *(defect for value in mail.values() for defect in value.defects)]
        seen = {
            "to": envelope.rcpt_tos,
            "headers": dict(mail.items()),
            "type": mail.get_content_type(),
            "text": mail.get_content(),
            "defects": [repr(defect) for defect in defects],
        }
        print(json.dumps(seen), flush=True)
        return "250 OK"


def sign_in(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login, given.password) == (b"hub", b"p@ss"))


async def main():
    def session():
        return SMTP(Handler(), hostname="localhost", authenticator=sign_in, auth_required=True, auth_require_tls=False)

    server = await asyncio.get_running_loop().create_server(session, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)


asyncio.run(main())
