import asyncio
import pickle

from creditd import (AsyncCreditd, Creditd, CreditdError, InsufficientCreditsError, RefusedError,
                     UnavailableError, apaginate, paginate)
from support import API_KEY, Case, direct, new_line, open_account, requests_on


class Calls(Case):
    def test_a_charge_whose_reply_is_cut_off_lost_or_late_is_made_once(self) -> None:
        account, line = open_account(), new_line("cut", "gateway", "hang")
        charge = self.client(line, timeout_s=1, retries=8).charge(account=account, operation="image")
        self.assertEqual(charge["available"], 98)
        keys = [request["key"] for request in requests_on(line)]
        self.assertTrue(len(keys) >= 4 and all(key and key == keys[0] for key in keys), keys)
        self.assert_credits(account, 98)

    def test_a_clients_operator_is_recorded_with_its_changes(self) -> None:
        entry = self.client(new_line(), operator="support-Ñ-支").grant(account=open_account(), credits=1)
        self.assertEqual(entry["operator"], "support-Ñ-支")
        with self.assertRaisesRegex(ValueError, "operator must be a name"):
            self.client(new_line(), operator="two\nlines")

    def test_each_write_has_a_key_of_its_own_and_reads_and_quotes_have_none(self) -> None:
        account, line = open_account(), new_line()
        client = self.client(line)
        client.charge(account=account, operation="image")
        client.charge(account=account, operation="image")
        client.quote(account=account, operation="image")
        client.get_queue()
        self.assertEqual([bool(request["key"]) for request in requests_on(line)], [True, True, False, False])
        self.assert_credits(account, 96)

    def test_after_the_last_retry_the_error_has_the_key_which_finds_the_first_charge(self) -> None:
        account, line = open_account(), new_line("unavailable", "cut")
        with self.assertRaises(UnavailableError) as caught:
            self.client(line, retries=1).charge(account=account, operation="image")
        first, second = requests_on(line)
        self.assertGreater(second["at"] - first["at"], 0.99, "Retry-After was not kept to")
        key = caught.exception.idempotency_key or ""
        direct.charge(account=account, operation="image", idempotency_key=key)
        self.assert_credits(account, 98)

    def test_a_refusal_is_typed_and_is_not_retried(self) -> None:
        line = new_line()
        with self.assertRaises(InsufficientCreditsError) as short:
            self.client(line).charge(account=open_account(1.5), operation="image")
        error = pickle.loads(pickle.dumps(short.exception))
        self.assertEqual((error.status, error.required, error.available), (402, 2, 1.5))
        with self.assertRaises(RefusedError) as missing:
            self.client(line).get_account(account="nobody")
        self.assertEqual(missing.exception.code, "not_found")
        self.assertEqual(len(requests_on(line)), 2)

    def test_an_answer_that_is_not_creditds_is_no_success_and_a_redirect_is_not_followed(self) -> None:
        client = self.client(new_line("stranger", "redirect"))
        self.assertRaisesRegex(CreditdError, "answered 200", client.get_queue)
        self.assertRaisesRegex(CreditdError, "answered 307", client.get_queue)

    def test_waiting_for_a_job_may_outlast_the_timeout(self) -> None:
        job = direct.start_job(account=open_account(), operation="image")
        impatient = self.client(timeout_s=0.5, retries=0)
        self.assertEqual(impatient.get_job(id=job["id"], wait="1s")["state"], "open")

    def test_fields_reach_the_path_the_query_and_the_body_as_they_were_given(self) -> None:
        account, client = open_account(prefix="py/ñ ?#&+%41 "), self.client()
        job = client.start_job(account=account, operation="image")
        self.assertEqual([found["id"] for found in client.list_jobs(account=account)["data"]], [job["id"]])
        client.put_account(account=account, first_name="Ann", last_name="Lee")
        changed = client.put_account(account=account, first_name=None)
        self.assertEqual((changed["id"], changed["first_name"], changed["last_name"]), (account, None, "Lee"))
        usage = client.list_account_usage(account=account, from_="2020-01-01", until="2020-01-02")
        self.assertEqual(usage["from"][:10], "2020-01-01")

    def test_a_mistake_is_named_before_anything_is_sent(self) -> None:
        line = new_line()
        client = self.client(line)
        self.assertRaisesRegex(ValueError, "url must be", self.client, "localhost:8787")
        self.assertRaisesRegex(ValueError, "api_key must be", Creditd, line, api_key="")
        with self.assertRaisesRegex(ValueError, "account is missing, or cannot"):
            client.charge(account="..", operation="image")
        with self.assertRaisesRegex(ValueError, "not JSON compliant"):
            client.charge(account="ann", operation="video", params={"duration": float("nan")})
        with self.assertRaisesRegex(ValueError, "idempotency_key must be"):
            client.charge(account="ann", operation="image", idempotency_key="鍵")
        # Strict mode fails on an ignore that is not needed, so these also show that the types object.
        with self.assertRaisesRegex(ValueError, "account is missing"):
            client.charge(operation="image")  # type: ignore[call-arg]
        with self.assertRaisesRegex(TypeError, "a set is not JSON"):
            client.charge(account="ann", operation="chat", usage={1})  # type: ignore[arg-type]
        self.assertEqual(requests_on(line), [])


class AsyncCalls(Calls):
    is_async = True


class Paging(Case):
    def test_it_gives_every_item_once_and_asks_for_no_page_early(self) -> None:
        account, line, async_line = open_account(1), new_line(), new_line()
        for credits in 2, 3, 4, 5:
            direct.grant(account=account, credits=credits)
        expected = [(5, 1), (4, 1), (3, 2), (2, 2), (1, 3)]

        async def read() -> list[tuple[float, int]]:
            async with AsyncCreditd(async_line, api_key=API_KEY) as client:
                return [(entry["amount"], len(requests_on(async_line)))
                        async for entry in apaginate(client.list_entries, account=account, limit=2)]

        with Creditd(line, api_key=API_KEY) as client:
            entries = paginate(client.list_entries, account=account, limit=2)
            self.assertEqual([(entry["amount"], len(requests_on(line))) for entry in entries], expected)
        self.assertEqual(asyncio.run(read()), expected)
