import base64
import json
import os
import time
from unittest import mock

from creditd import SignatureError, verify_notice
from support import HTTP, PROXY_URL, Case, open_account

SECRET = os.environ["NOTIFY_SECRET"]
OTHER_SECRET = "whsec_" + base64.b64encode(b"another secret").decode()


class Notices(Case):
    def setUp(self) -> None:
        self.account, deadline = open_account(7, prefix="ñ-"), time.monotonic() + 60
        while not (found := [one for one in HTTP.get(f"{PROXY_URL}/notices").json()
                             if self.account[2:] in one["body"]]):
            self.assertLess(time.monotonic(), deadline, "no notice came")
            time.sleep(0.02)
        self.body, self.headers = found[0]["body"], found[0]["headers"]

    def test_the_daemons_notice_is_accepted_as_text_or_bytes_and_during_a_change_of_secret(self) -> None:
        notice_id, body = verify_notice(self.body, {k.title(): v for k, v in self.headers.items()}, SECRET)
        assert body["type"] == "credits.granted"
        self.assertEqual((notice_id, body["data"]["account"], body["data"]["amount"]),
                         (self.headers["webhook-id"], self.account, 7))
        signed_twice = self.headers | {"webhook-signature": f"v1,AAAA {self.headers['webhook-signature']}"}
        both = f"{OTHER_SECRET},{SECRET}"
        self.assertEqual(verify_notice(self.body.encode(), signed_twice, both).body, body)

    def test_a_notice_that_was_changed_or_signed_with_another_secret_is_refused(self) -> None:
        self.assertRaises(SignatureError, verify_notice, f"{self.body} ", self.headers, SECRET)
        self.assertRaises(SignatureError, verify_notice, self.body, self.headers, OTHER_SECRET)
        for name in "webhook-id", "webhook-timestamp", "webhook-signature":
            for value in "", "v1,ñ", str(int(self.headers["webhook-timestamp"]) + 1):
                with self.assertRaises(SignatureError):
                    verify_notice(self.body, self.headers | {name: value}, SECRET)

    def test_a_notice_is_good_for_five_minutes_either_way(self) -> None:
        def verify_after(seconds: int) -> None:
            with mock.patch("time.time", return_value=int(self.headers["webhook-timestamp"]) + seconds):
                verify_notice(self.body, self.headers, SECRET)

        verify_after(300)
        self.assertRaises(SignatureError, verify_after, 301)
        self.assertRaises(SignatureError, verify_after, -301)

    def test_a_missing_secret_or_a_parsed_body_is_the_callers_mistake(self) -> None:
        self.assertRaisesRegex(ValueError, "secret must be", verify_notice, self.body, self.headers, "")
        with self.assertRaisesRegex(TypeError, "before any JSON parser"):
            verify_notice(json.loads(self.body), self.headers, SECRET)
