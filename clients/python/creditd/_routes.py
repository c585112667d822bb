# @generated from handlers/api/openapi.yaml by `make generate-clients`. Do not edit.
# flake8: noqa
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Unpack, cast

from . import types as t
from ._requests import Route

class Routes(ABC):
    @abstractmethod
    def _call(self, route: Route, fields: Mapping[str, object]) -> Any: ...
    def get_account(self, **fields: Unpack[t.GetAccountRequest]) -> t.Account:
        "Read an account"
        return cast(t.Account, self._call(Route("GET", "/v1/accounts/{account}", False), fields))
    def put_account(self, **fields: Unpack[t.PutAccountRequest]) -> t.Account:
        "Create or change an account"
        return cast(t.Account, self._call(Route("PUT", "/v1/accounts/{account}", True), fields))
    def list_entries(self, **fields: Unpack[t.ListEntriesRequest]) -> t.ListEntriesReply:
        "List an account's entries"
        return cast(t.ListEntriesReply, self._call(Route("GET", "/v1/accounts/{account}/entries", False), fields))
    def list_accounts(self, **fields: Unpack[t.ListAccountsRequest]) -> t.ListAccountsReply:
        "List accounts"
        return cast(t.ListAccountsReply, self._call(Route("GET", "/v1/accounts", False), fields))
    def grant(self, **fields: Unpack[t.GrantRequest]) -> t.Entry:
        "Give or take credits, or give an award"
        return cast(t.Entry, self._call(Route("POST", "/v1/accounts/{account}/grants", True), fields))
    def redeem(self, **fields: Unpack[t.RedeemRequest]) -> t.Entry:
        "Redeem a promo code"
        return cast(t.Entry, self._call(Route("POST", "/v1/accounts/{account}/redemptions", True), fields))
    def merge_guest(self, **fields: Unpack[t.MergeGuestRequest]) -> t.Account:
        "Move a guest into this account"
        return cast(t.Account, self._call(Route("POST", "/v1/accounts/{account}/merge", True), fields))
    def create_payment(self, **fields: Unpack[t.CreatePaymentRequest]) -> t.Payment:
        "Record a payment that no provider reports. With neither pack nor credits, it is a tip"
        return cast(t.Payment, self._call(Route("POST", "/v1/accounts/{account}/payments", True), fields))
    def list_benefits(self, **fields: Unpack[t.ListBenefitsRequest]) -> t.ListBenefitsReply:
        "List the benefits in force, over all accounts"
        return cast(t.ListBenefitsReply, self._call(Route("GET", "/v1/benefits", False), fields))
    def send_reminder(self, **fields: Unpack[t.SendReminderRequest]) -> t.SendReminderReply:
        "Mail a reminder of your own to the accounts that qualify"
        return cast(t.SendReminderReply, self._call(Route("POST", "/v1/reminders", True), fields))
    def charge(self, **fields: Unpack[t.ChargeRequest]) -> t.Charge:
        "Charge for one use of an operation"
        return cast(t.Charge, self._call(Route("POST", "/v1/accounts/{account}/charges", True), fields))
    def quote(self, **fields: Unpack[t.QuoteRequest]) -> t.QuoteReply:
        "What a charge would do; changes nothing"
        return cast(t.QuoteReply, self._call(Route("POST", "/v1/accounts/{account}/quotes", False), fields))
    def reset_quotas(self, **fields: Unpack[t.ResetQuotasRequest]) -> t.Account:
        "Clear the named quotas, or all"
        return cast(t.Account, self._call(Route("POST", "/v1/accounts/{account}/quota-resets", True), fields))
    def list_members(self, **fields: Unpack[t.ListMembersRequest]) -> t.ListMembersReply:
        "List an organisation's members"
        return cast(t.ListMembersReply, self._call(Route("GET", "/v1/accounts/{account}/members", False), fields))
    def put_member(self, **fields: Unpack[t.PutMemberRequest]) -> t.MembershipReply:
        "Add a member, or change their cap"
        return cast(t.MembershipReply, self._call(Route("PUT", "/v1/accounts/{account}/members/{member}", True), fields))
    def delete_member(self, **fields: Unpack[t.DeleteMemberRequest]) -> t.MembershipReply:
        "Remove a member"
        return cast(t.MembershipReply, self._call(Route("DELETE", "/v1/accounts/{account}/members/{member}", True), fields))
    def create_portal_link(self, **fields: Unpack[t.CreatePortalLinkRequest]) -> t.UrlReply:
        "A link to the account page, good for 15 minutes"
        return cast(t.UrlReply, self._call(Route("POST", "/v1/accounts/{account}/portal-links", True), fields))
    def erase_account(self, **fields: Unpack[t.EraseAccountRequest]) -> t.Account:
        "Remove the person's data and keep the sums"
        return cast(t.Account, self._call(Route("POST", "/v1/accounts/{account}/erasure", True), fields))
    def list_account_usage(self, **fields: Unpack[t.ListAccountUsageRequest]) -> t.ListAccountUsageReply:
        "An account's uses and credits in a period"
        return cast(t.ListAccountUsageReply, self._call(Route("GET", "/v1/accounts/{account}/usage", False), fields))
    def list_usage(self, **fields: Unpack[t.ListUsageRequest]) -> t.ListUsageReply:
        "Uses and credits in a period, over all accounts"
        return cast(t.ListUsageReply, self._call(Route("GET", "/v1/usage", False), fields))
    def get_charge(self, **fields: Unpack[t.GetChargeRequest]) -> t.GetChargeReply:
        "A charge, and how it was priced"
        return cast(t.GetChargeReply, self._call(Route("GET", "/v1/charges/{id}", False), fields))
    def refund_charge(self, **fields: Unpack[t.RefundChargeRequest]) -> t.Entry:
        "Refund a charge, or with credits a part of it"
        return cast(t.Entry, self._call(Route("POST", "/v1/charges/{id}/refund", True), fields))
    def reverse_entry(self, **fields: Unpack[t.ReverseEntryRequest]) -> t.Entry:
        "Take back a grant that has no payment, or with credits a part of it. 409 `not_reversible`"
        return cast(t.Entry, self._call(Route("POST", "/v1/entries/{id}/reverse", True), fields))
    def get_books(self, **fields: Unpack[t.GetBooksRequest]) -> t.Books:
        "A month's books, in credits and in each currency"
        return cast(t.Books, self._call(Route("GET", "/v1/books", False), fields))
    def create_checkout(self, **fields: Unpack[t.CreateCheckoutRequest]) -> t.UrlReply:
        "A provider's Checkout for a pack or a plan. 409 `already_subscribed`"
        return cast(t.UrlReply, self._call(Route("POST", "/v1/accounts/{account}/checkouts", True), fields))
    def create_billing_portal(self, **fields: Unpack[t.CreateBillingPortalRequest]) -> t.UrlReply:
        "The provider's billing portal for the account's own customer. 409 `no_customer`"
        return cast(t.UrlReply, self._call(Route("POST", "/v1/accounts/{account}/billing-portals", True), fields))
    def cancel_plans(self, **fields: Unpack[t.CancelPlansRequest]) -> t.CancelPlansReply:
        "End the account's plans with their periods. 502 `provider_refused`, and nothing has changed"
        return cast(t.CancelPlansReply, self._call(Route("POST", "/v1/accounts/{account}/cancellations", True), fields))
    def resume_plans(self, **fields: Unpack[t.ResumePlansRequest]) -> t.ResumePlansReply:
        "Undo a cancellation that has not taken effect. 409 `nothing_to_resume`"
        return cast(t.ResumePlansReply, self._call(Route("POST", "/v1/accounts/{account}/resumptions", True), fields))
    def get_auto_top_up(self, **fields: Unpack[t.GetAutoTopUpRequest]) -> t.TopUp:
        "Read an account's automatic top-up"
        return cast(t.TopUp, self._call(Route("GET", "/v1/accounts/{account}/auto-top-up", False), fields))
    def put_auto_top_up(self, **fields: Unpack[t.PutAutoTopUpRequest]) -> t.TopUp:
        "Ask for automatic top-up on these terms"
        return cast(t.TopUp, self._call(Route("PUT", "/v1/accounts/{account}/auto-top-up", True), fields))
    def delete_auto_top_up(self, **fields: Unpack[t.DeleteAutoTopUpRequest]) -> t.TopUp:
        "Switch automatic top-up off"
        return cast(t.TopUp, self._call(Route("DELETE", "/v1/accounts/{account}/auto-top-up", True), fields))
    def get_overage(self, **fields: Unpack[t.GetOverageRequest]) -> t.Overage:
        "Read an account's overage"
        return cast(t.Overage, self._call(Route("GET", "/v1/accounts/{account}/overage", False), fields))
    def put_overage(self, **fields: Unpack[t.PutOverageRequest]) -> t.Overage:
        "Agree to overage up to this many credits a month. 409 `not_offered`"
        return cast(t.Overage, self._call(Route("PUT", "/v1/accounts/{account}/overage", True), fields))
    def delete_overage(self, **fields: Unpack[t.DeleteOverageRequest]) -> t.Overage:
        "Switch overage off"
        return cast(t.Overage, self._call(Route("DELETE", "/v1/accounts/{account}/overage", True), fields))
    def list_keys(self, **fields: Unpack[t.ListKeysRequest]) -> t.KeysReply:
        "List an account's keys"
        return cast(t.KeysReply, self._call(Route("GET", "/v1/accounts/{account}/keys", False), fields))
    def create_key(self, **fields: Unpack[t.CreateKeyRequest]) -> t.Key:
        "Make a key, whose secret is shown this once"
        return cast(t.Key, self._call(Route("POST", "/v1/accounts/{account}/keys", True), fields))
    def revoke_key(self, **fields: Unpack[t.RevokeKeyRequest]) -> t.Key:
        "Revoke a key"
        return cast(t.Key, self._call(Route("DELETE", "/v1/accounts/{account}/keys/{id}", True), fields))
    def verify_key(self, **fields: Unpack[t.VerifyKeyRequest]) -> t.Key:
        "Find a key by its secret. 404 if it is unknown, revoked or expired"
        return cast(t.Key, self._call(Route("POST", "/v1/keys/verify", True), fields))
    def list_customers(self, **fields: Unpack[t.ListCustomersRequest]) -> t.ListCustomersReply:
        "The customers at providers that are proven to be the account's own"
        return cast(t.ListCustomersReply, self._call(Route("GET", "/v1/accounts/{account}/customers", False), fields))
    def put_customer(self, **fields: Unpack[t.PutCustomerRequest]) -> t.Customer:
        "Say that a customer is the account's own"
        return cast(t.Customer, self._call(Route("PUT", "/v1/accounts/{account}/customers/{provider}/{customer}", True), fields))
    def delete_customer(self, **fields: Unpack[t.DeleteCustomerRequest]) -> t.Customer:
        "Forget that a customer is the account's own"
        return cast(t.Customer, self._call(Route("DELETE", "/v1/accounts/{account}/customers/{provider}/{customer}", True), fields))
    def list_payments(self, **fields: Unpack[t.ListPaymentsRequest]) -> t.ListPaymentsReply:
        "List payments"
        return cast(t.ListPaymentsReply, self._call(Route("GET", "/v1/payments", False), fields))
    def get_payment(self, **fields: Unpack[t.GetPaymentRequest]) -> t.Payment:
        "A payment, by the id of its session, invoice, intent or transaction"
        return cast(t.Payment, self._call(Route("GET", "/v1/payments/{id}", False), fields))
    def reverse_payment(self, **fields: Unpack[t.ReversePaymentRequest]) -> t.ReversePaymentReply:
        "Record that a payment was refunded, where its provider does not say so"
        return cast(t.ReversePaymentReply, self._call(Route("POST", "/v1/payments/{id}/reverse", True), fields))
    def start_job(self, **fields: Unpack[t.StartJobRequest]) -> t.Job:
        "Start a job"
        return cast(t.Job, self._call(Route("POST", "/v1/jobs", True), fields))
    def list_jobs(self, **fields: Unpack[t.ListJobsRequest]) -> t.ListJobsReply:
        "List an account's jobs"
        return cast(t.ListJobsReply, self._call(Route("GET", "/v1/jobs", False), fields))
    def get_job(self, **fields: Unpack[t.GetJobRequest]) -> t.Job:
        "Read a job, or wait for its end"
        return cast(t.Job, self._call(Route("GET", "/v1/jobs/{id}", False), fields))
    def cancel_job(self, **fields: Unpack[t.CancelJobRequest]) -> t.Job:
        "Cancel a job whose task has not begun, or can be stopped"
        return cast(t.Job, self._call(Route("POST", "/v1/jobs/{id}/cancel", True), fields))
    def attach_task(self, **fields: Unpack[t.AttachTaskRequest]) -> t.Job:
        "Give a job its task"
        return cast(t.Job, self._call(Route("POST", "/v1/jobs/{id}/attach", True), fields))
    def complete_job(self, **fields: Unpack[t.CompleteJobRequest]) -> t.Job:
        "Report a success, with the real params"
        return cast(t.Job, self._call(Route("POST", "/v1/jobs/{id}/complete", True), fields))
    def fail_job(self, **fields: Unpack[t.FailJobRequest]) -> t.Job:
        "Report a failure"
        return cast(t.Job, self._call(Route("POST", "/v1/jobs/{id}/fail", True), fields))
    def create_subscription(self, **fields: Unpack[t.CreateSubscriptionRequest]) -> t.Subscription:
        "Subscribe an account to one creator"
        return cast(t.Subscription, self._call(Route("POST", "/v1/subscriptions", True), fields))
    def list_subscriptions(self, **fields: Unpack[t.ListSubscriptionsRequest]) -> t.ListSubscriptionsReply:
        "List subscriptions to creators, by either side"
        return cast(t.ListSubscriptionsReply, self._call(Route("GET", "/v1/subscriptions", False), fields))
    def cancel_subscription(self, **fields: Unpack[t.CancelSubscriptionRequest]) -> t.Subscription:
        "Cancel a subscription to a creator"
        return cast(t.Subscription, self._call(Route("DELETE", "/v1/subscriptions/{id}", True), fields))
    def list_events(self, **fields: Unpack[t.ListEventsRequest]) -> t.ListEventsReply:
        "List events"
        return cast(t.ListEventsReply, self._call(Route("GET", "/v1/events", False), fields))
    def get_event(self, **fields: Unpack[t.GetEventRequest]) -> t.Event:
        "Read an event, with its body"
        return cast(t.Event, self._call(Route("GET", "/v1/events/{id}", False), fields))
    def replay_event(self, **fields: Unpack[t.ReplayEventRequest]) -> t.Event:
        "Read and apply an event again"
        return cast(t.Event, self._call(Route("POST", "/v1/events/{id}/replay", True), fields))
    def assign_event(self, **fields: Unpack[t.AssignEventRequest]) -> t.Event:
        "Say whose a held payment is, and perhaps what it bought"
        return cast(t.Event, self._call(Route("POST", "/v1/events/{id}/assign", True), fields))
    def dismiss_event(self, **fields: Unpack[t.DismissEventRequest]) -> t.Event:
        "Mark a held or dead event as ignored"
        return cast(t.Event, self._call(Route("POST", "/v1/events/{id}/dismiss", True), fields))
    def start_backfill(self, **fields: Unpack[t.StartBackfillRequest]) -> t.StartBackfillReply:
        "Fetch the payment providers' events since a time"
        return cast(t.StartBackfillReply, self._call(Route("POST", "/v1/backfills", True), fields))
    def list_notices(self, **fields: Unpack[t.ListNoticesRequest]) -> t.ListNoticesReply:
        "List outbound webhooks and mails"
        return cast(t.ListNoticesReply, self._call(Route("GET", "/v1/notices", False), fields))
    def replay_notice(self, **fields: Unpack[t.ReplayNoticeRequest]) -> t.Notice:
        "Send a notice again, under the same id. A mail goes to the account's present address"
        return cast(t.Notice, self._call(Route("POST", "/v1/notices/{id}/replay", True), fields))
    def dismiss_notice(self, **fields: Unpack[t.DismissNoticeRequest]) -> t.Notice:
        "Clear a notice that failed"
        return cast(t.Notice, self._call(Route("POST", "/v1/notices/{id}/dismiss", True), fields))
    def get_queue(self, **fields: Unpack[t.GetQueueRequest]) -> t.GetQueueReply:
        "Count the work in the queue"
        return cast(t.GetQueueReply, self._call(Route("GET", "/v1/queue", False), fields))
    def advance_test_clock(self, **fields: Unpack[t.AdvanceTestClockRequest]) -> t.AdvanceTestClockReply:
        "Move the ledger's time forward; needs CREDITD_TEST_CLOCK=1"
        return cast(t.AdvanceTestClockReply, self._call(Route("POST", "/v1/test-clock", True), fields))

class AsyncRoutes(ABC):
    @abstractmethod
    async def _call(self, route: Route, fields: Mapping[str, object]) -> Any: ...
    async def get_account(self, **fields: Unpack[t.GetAccountRequest]) -> t.Account:
        "Read an account"
        return cast(t.Account, await self._call(Route("GET", "/v1/accounts/{account}", False), fields))
    async def put_account(self, **fields: Unpack[t.PutAccountRequest]) -> t.Account:
        "Create or change an account"
        return cast(t.Account, await self._call(Route("PUT", "/v1/accounts/{account}", True), fields))
    async def list_entries(self, **fields: Unpack[t.ListEntriesRequest]) -> t.ListEntriesReply:
        "List an account's entries"
        return cast(t.ListEntriesReply, await self._call(Route("GET", "/v1/accounts/{account}/entries", False), fields))
    async def list_accounts(self, **fields: Unpack[t.ListAccountsRequest]) -> t.ListAccountsReply:
        "List accounts"
        return cast(t.ListAccountsReply, await self._call(Route("GET", "/v1/accounts", False), fields))
    async def grant(self, **fields: Unpack[t.GrantRequest]) -> t.Entry:
        "Give or take credits, or give an award"
        return cast(t.Entry, await self._call(Route("POST", "/v1/accounts/{account}/grants", True), fields))
    async def redeem(self, **fields: Unpack[t.RedeemRequest]) -> t.Entry:
        "Redeem a promo code"
        return cast(t.Entry, await self._call(Route("POST", "/v1/accounts/{account}/redemptions", True), fields))
    async def merge_guest(self, **fields: Unpack[t.MergeGuestRequest]) -> t.Account:
        "Move a guest into this account"
        return cast(t.Account, await self._call(Route("POST", "/v1/accounts/{account}/merge", True), fields))
    async def create_payment(self, **fields: Unpack[t.CreatePaymentRequest]) -> t.Payment:
        "Record a payment that no provider reports. With neither pack nor credits, it is a tip"
        return cast(t.Payment, await self._call(Route("POST", "/v1/accounts/{account}/payments", True), fields))
    async def list_benefits(self, **fields: Unpack[t.ListBenefitsRequest]) -> t.ListBenefitsReply:
        "List the benefits in force, over all accounts"
        return cast(t.ListBenefitsReply, await self._call(Route("GET", "/v1/benefits", False), fields))
    async def send_reminder(self, **fields: Unpack[t.SendReminderRequest]) -> t.SendReminderReply:
        "Mail a reminder of your own to the accounts that qualify"
        return cast(t.SendReminderReply, await self._call(Route("POST", "/v1/reminders", True), fields))
    async def charge(self, **fields: Unpack[t.ChargeRequest]) -> t.Charge:
        "Charge for one use of an operation"
        return cast(t.Charge, await self._call(Route("POST", "/v1/accounts/{account}/charges", True), fields))
    async def quote(self, **fields: Unpack[t.QuoteRequest]) -> t.QuoteReply:
        "What a charge would do; changes nothing"
        return cast(t.QuoteReply, await self._call(Route("POST", "/v1/accounts/{account}/quotes", False), fields))
    async def reset_quotas(self, **fields: Unpack[t.ResetQuotasRequest]) -> t.Account:
        "Clear the named quotas, or all"
        return cast(t.Account, await self._call(Route("POST", "/v1/accounts/{account}/quota-resets", True), fields))
    async def list_members(self, **fields: Unpack[t.ListMembersRequest]) -> t.ListMembersReply:
        "List an organisation's members"
        return cast(t.ListMembersReply, await self._call(Route("GET", "/v1/accounts/{account}/members", False), fields))
    async def put_member(self, **fields: Unpack[t.PutMemberRequest]) -> t.MembershipReply:
        "Add a member, or change their cap"
        return cast(t.MembershipReply, await self._call(Route("PUT", "/v1/accounts/{account}/members/{member}", True), fields))
    async def delete_member(self, **fields: Unpack[t.DeleteMemberRequest]) -> t.MembershipReply:
        "Remove a member"
        return cast(t.MembershipReply, await self._call(Route("DELETE", "/v1/accounts/{account}/members/{member}", True), fields))
    async def create_portal_link(self, **fields: Unpack[t.CreatePortalLinkRequest]) -> t.UrlReply:
        "A link to the account page, good for 15 minutes"
        return cast(t.UrlReply, await self._call(Route("POST", "/v1/accounts/{account}/portal-links", True), fields))
    async def erase_account(self, **fields: Unpack[t.EraseAccountRequest]) -> t.Account:
        "Remove the person's data and keep the sums"
        return cast(t.Account, await self._call(Route("POST", "/v1/accounts/{account}/erasure", True), fields))
    async def list_account_usage(self, **fields: Unpack[t.ListAccountUsageRequest]) -> t.ListAccountUsageReply:
        "An account's uses and credits in a period"
        return cast(t.ListAccountUsageReply, await self._call(Route("GET", "/v1/accounts/{account}/usage", False), fields))
    async def list_usage(self, **fields: Unpack[t.ListUsageRequest]) -> t.ListUsageReply:
        "Uses and credits in a period, over all accounts"
        return cast(t.ListUsageReply, await self._call(Route("GET", "/v1/usage", False), fields))
    async def get_charge(self, **fields: Unpack[t.GetChargeRequest]) -> t.GetChargeReply:
        "A charge, and how it was priced"
        return cast(t.GetChargeReply, await self._call(Route("GET", "/v1/charges/{id}", False), fields))
    async def refund_charge(self, **fields: Unpack[t.RefundChargeRequest]) -> t.Entry:
        "Refund a charge, or with credits a part of it"
        return cast(t.Entry, await self._call(Route("POST", "/v1/charges/{id}/refund", True), fields))
    async def reverse_entry(self, **fields: Unpack[t.ReverseEntryRequest]) -> t.Entry:
        "Take back a grant that has no payment, or with credits a part of it. 409 `not_reversible`"
        return cast(t.Entry, await self._call(Route("POST", "/v1/entries/{id}/reverse", True), fields))
    async def get_books(self, **fields: Unpack[t.GetBooksRequest]) -> t.Books:
        "A month's books, in credits and in each currency"
        return cast(t.Books, await self._call(Route("GET", "/v1/books", False), fields))
    async def create_checkout(self, **fields: Unpack[t.CreateCheckoutRequest]) -> t.UrlReply:
        "A provider's Checkout for a pack or a plan. 409 `already_subscribed`"
        return cast(t.UrlReply, await self._call(Route("POST", "/v1/accounts/{account}/checkouts", True), fields))
    async def create_billing_portal(self, **fields: Unpack[t.CreateBillingPortalRequest]) -> t.UrlReply:
        "The provider's billing portal for the account's own customer. 409 `no_customer`"
        return cast(t.UrlReply, await self._call(Route("POST", "/v1/accounts/{account}/billing-portals", True), fields))
    async def cancel_plans(self, **fields: Unpack[t.CancelPlansRequest]) -> t.CancelPlansReply:
        "End the account's plans with their periods. 502 `provider_refused`, and nothing has changed"
        return cast(t.CancelPlansReply, await self._call(Route("POST", "/v1/accounts/{account}/cancellations", True), fields))
    async def resume_plans(self, **fields: Unpack[t.ResumePlansRequest]) -> t.ResumePlansReply:
        "Undo a cancellation that has not taken effect. 409 `nothing_to_resume`"
        return cast(t.ResumePlansReply, await self._call(Route("POST", "/v1/accounts/{account}/resumptions", True), fields))
    async def get_auto_top_up(self, **fields: Unpack[t.GetAutoTopUpRequest]) -> t.TopUp:
        "Read an account's automatic top-up"
        return cast(t.TopUp, await self._call(Route("GET", "/v1/accounts/{account}/auto-top-up", False), fields))
    async def put_auto_top_up(self, **fields: Unpack[t.PutAutoTopUpRequest]) -> t.TopUp:
        "Ask for automatic top-up on these terms"
        return cast(t.TopUp, await self._call(Route("PUT", "/v1/accounts/{account}/auto-top-up", True), fields))
    async def delete_auto_top_up(self, **fields: Unpack[t.DeleteAutoTopUpRequest]) -> t.TopUp:
        "Switch automatic top-up off"
        return cast(t.TopUp, await self._call(Route("DELETE", "/v1/accounts/{account}/auto-top-up", True), fields))
    async def get_overage(self, **fields: Unpack[t.GetOverageRequest]) -> t.Overage:
        "Read an account's overage"
        return cast(t.Overage, await self._call(Route("GET", "/v1/accounts/{account}/overage", False), fields))
    async def put_overage(self, **fields: Unpack[t.PutOverageRequest]) -> t.Overage:
        "Agree to overage up to this many credits a month. 409 `not_offered`"
        return cast(t.Overage, await self._call(Route("PUT", "/v1/accounts/{account}/overage", True), fields))
    async def delete_overage(self, **fields: Unpack[t.DeleteOverageRequest]) -> t.Overage:
        "Switch overage off"
        return cast(t.Overage, await self._call(Route("DELETE", "/v1/accounts/{account}/overage", True), fields))
    async def list_keys(self, **fields: Unpack[t.ListKeysRequest]) -> t.KeysReply:
        "List an account's keys"
        return cast(t.KeysReply, await self._call(Route("GET", "/v1/accounts/{account}/keys", False), fields))
    async def create_key(self, **fields: Unpack[t.CreateKeyRequest]) -> t.Key:
        "Make a key, whose secret is shown this once"
        return cast(t.Key, await self._call(Route("POST", "/v1/accounts/{account}/keys", True), fields))
    async def revoke_key(self, **fields: Unpack[t.RevokeKeyRequest]) -> t.Key:
        "Revoke a key"
        return cast(t.Key, await self._call(Route("DELETE", "/v1/accounts/{account}/keys/{id}", True), fields))
    async def verify_key(self, **fields: Unpack[t.VerifyKeyRequest]) -> t.Key:
        "Find a key by its secret. 404 if it is unknown, revoked or expired"
        return cast(t.Key, await self._call(Route("POST", "/v1/keys/verify", True), fields))
    async def list_customers(self, **fields: Unpack[t.ListCustomersRequest]) -> t.ListCustomersReply:
        "The customers at providers that are proven to be the account's own"
        return cast(t.ListCustomersReply, await self._call(Route("GET", "/v1/accounts/{account}/customers", False), fields))
    async def put_customer(self, **fields: Unpack[t.PutCustomerRequest]) -> t.Customer:
        "Say that a customer is the account's own"
        return cast(t.Customer, await self._call(Route("PUT", "/v1/accounts/{account}/customers/{provider}/{customer}", True), fields))
    async def delete_customer(self, **fields: Unpack[t.DeleteCustomerRequest]) -> t.Customer:
        "Forget that a customer is the account's own"
        return cast(t.Customer, await self._call(Route("DELETE", "/v1/accounts/{account}/customers/{provider}/{customer}", True), fields))
    async def list_payments(self, **fields: Unpack[t.ListPaymentsRequest]) -> t.ListPaymentsReply:
        "List payments"
        return cast(t.ListPaymentsReply, await self._call(Route("GET", "/v1/payments", False), fields))
    async def get_payment(self, **fields: Unpack[t.GetPaymentRequest]) -> t.Payment:
        "A payment, by the id of its session, invoice, intent or transaction"
        return cast(t.Payment, await self._call(Route("GET", "/v1/payments/{id}", False), fields))
    async def reverse_payment(self, **fields: Unpack[t.ReversePaymentRequest]) -> t.ReversePaymentReply:
        "Record that a payment was refunded, where its provider does not say so"
        return cast(t.ReversePaymentReply, await self._call(Route("POST", "/v1/payments/{id}/reverse", True), fields))
    async def start_job(self, **fields: Unpack[t.StartJobRequest]) -> t.Job:
        "Start a job"
        return cast(t.Job, await self._call(Route("POST", "/v1/jobs", True), fields))
    async def list_jobs(self, **fields: Unpack[t.ListJobsRequest]) -> t.ListJobsReply:
        "List an account's jobs"
        return cast(t.ListJobsReply, await self._call(Route("GET", "/v1/jobs", False), fields))
    async def get_job(self, **fields: Unpack[t.GetJobRequest]) -> t.Job:
        "Read a job, or wait for its end"
        return cast(t.Job, await self._call(Route("GET", "/v1/jobs/{id}", False), fields))
    async def cancel_job(self, **fields: Unpack[t.CancelJobRequest]) -> t.Job:
        "Cancel a job whose task has not begun, or can be stopped"
        return cast(t.Job, await self._call(Route("POST", "/v1/jobs/{id}/cancel", True), fields))
    async def attach_task(self, **fields: Unpack[t.AttachTaskRequest]) -> t.Job:
        "Give a job its task"
        return cast(t.Job, await self._call(Route("POST", "/v1/jobs/{id}/attach", True), fields))
    async def complete_job(self, **fields: Unpack[t.CompleteJobRequest]) -> t.Job:
        "Report a success, with the real params"
        return cast(t.Job, await self._call(Route("POST", "/v1/jobs/{id}/complete", True), fields))
    async def fail_job(self, **fields: Unpack[t.FailJobRequest]) -> t.Job:
        "Report a failure"
        return cast(t.Job, await self._call(Route("POST", "/v1/jobs/{id}/fail", True), fields))
    async def create_subscription(self, **fields: Unpack[t.CreateSubscriptionRequest]) -> t.Subscription:
        "Subscribe an account to one creator"
        return cast(t.Subscription, await self._call(Route("POST", "/v1/subscriptions", True), fields))
    async def list_subscriptions(self, **fields: Unpack[t.ListSubscriptionsRequest]) -> t.ListSubscriptionsReply:
        "List subscriptions to creators, by either side"
        return cast(t.ListSubscriptionsReply, await self._call(Route("GET", "/v1/subscriptions", False), fields))
    async def cancel_subscription(self, **fields: Unpack[t.CancelSubscriptionRequest]) -> t.Subscription:
        "Cancel a subscription to a creator"
        return cast(t.Subscription, await self._call(Route("DELETE", "/v1/subscriptions/{id}", True), fields))
    async def list_events(self, **fields: Unpack[t.ListEventsRequest]) -> t.ListEventsReply:
        "List events"
        return cast(t.ListEventsReply, await self._call(Route("GET", "/v1/events", False), fields))
    async def get_event(self, **fields: Unpack[t.GetEventRequest]) -> t.Event:
        "Read an event, with its body"
        return cast(t.Event, await self._call(Route("GET", "/v1/events/{id}", False), fields))
    async def replay_event(self, **fields: Unpack[t.ReplayEventRequest]) -> t.Event:
        "Read and apply an event again"
        return cast(t.Event, await self._call(Route("POST", "/v1/events/{id}/replay", True), fields))
    async def assign_event(self, **fields: Unpack[t.AssignEventRequest]) -> t.Event:
        "Say whose a held payment is, and perhaps what it bought"
        return cast(t.Event, await self._call(Route("POST", "/v1/events/{id}/assign", True), fields))
    async def dismiss_event(self, **fields: Unpack[t.DismissEventRequest]) -> t.Event:
        "Mark a held or dead event as ignored"
        return cast(t.Event, await self._call(Route("POST", "/v1/events/{id}/dismiss", True), fields))
    async def start_backfill(self, **fields: Unpack[t.StartBackfillRequest]) -> t.StartBackfillReply:
        "Fetch the payment providers' events since a time"
        return cast(t.StartBackfillReply, await self._call(Route("POST", "/v1/backfills", True), fields))
    async def list_notices(self, **fields: Unpack[t.ListNoticesRequest]) -> t.ListNoticesReply:
        "List outbound webhooks and mails"
        return cast(t.ListNoticesReply, await self._call(Route("GET", "/v1/notices", False), fields))
    async def replay_notice(self, **fields: Unpack[t.ReplayNoticeRequest]) -> t.Notice:
        "Send a notice again, under the same id. A mail goes to the account's present address"
        return cast(t.Notice, await self._call(Route("POST", "/v1/notices/{id}/replay", True), fields))
    async def dismiss_notice(self, **fields: Unpack[t.DismissNoticeRequest]) -> t.Notice:
        "Clear a notice that failed"
        return cast(t.Notice, await self._call(Route("POST", "/v1/notices/{id}/dismiss", True), fields))
    async def get_queue(self, **fields: Unpack[t.GetQueueRequest]) -> t.GetQueueReply:
        "Count the work in the queue"
        return cast(t.GetQueueReply, await self._call(Route("GET", "/v1/queue", False), fields))
    async def advance_test_clock(self, **fields: Unpack[t.AdvanceTestClockRequest]) -> t.AdvanceTestClockReply:
        "Move the ledger's time forward; needs CREDITD_TEST_CLOCK=1"
        return cast(t.AdvanceTestClockReply, await self._call(Route("POST", "/v1/test-clock", True), fields))
