# @generated from handlers/api/openapi.yaml by `make generate-clients`. Do not edit.
# flake8: noqa
from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NotRequired, TypedDict

class AccountBenefitsItem(TypedDict):
    expires_at: str | None
    operation: str
    subject: str | None

class PlanLimit(TypedDict):
    kind: Literal["uses", "credits", "open_jobs"]
    limit: float | Literal["unlimited"]
    name: str | None
    per: str | None
    resets_at: str | None
    used: float

class AccountQuotasItem(TypedDict):
    limit: float | Literal["unlimited"]
    per: NotRequired[str]
    remaining: float | Literal["unlimited"]
    used: int

class Account(TypedDict):
    available: float
    balance: float
    benefits: list[AccountBenefitsItem]
    canceled_at: NotRequired[str | None]
    claim_code: str
    created_at: NotRequired[str]
    earned_total: float
    email: str | None
    entitlements: NotRequired[dict[str, float | bool | str | None]]
    first_name: NotRequired[str | None]
    frozen: NotRequired[bool]
    guest: NotRequired[bool]
    held: float
    id: str
    last_name: NotRequired[str | None]
    last_payment_at: NotRequired[str | None]
    limits: NotRequired[list[PlanLimit]]
    locale: NotRequired[Literal["en", "es"]]
    merged_into: NotRequired[str | None]
    month_ends_at: NotRequired[str | None]
    next_plan: NotRequired[str | None]
    organization: NotRequired[str | None]
    plan: str | None
    plan_until: NotRequired[str | None]
    profile_image_url: NotRequired[str | None]
    quotas: dict[str, AccountQuotasItem]
    spent_this_month: NotRequired[float]
    spent_total: float
    subscription_status: Literal["inactive", "trialing", "active", "past_due", "canceled"]
    vouchers: dict[str, int]

class AdvanceTestClockReply(TypedDict):
    now: NotRequired[str]

class AdvanceTestClockRequest(TypedDict):
    advance: str
    idempotency_key: NotRequired[str]

class AssignEventRequest(TypedDict):
    account: str
    id: int
    idempotency_key: NotRequired[str]
    pack: NotRequired[str]

class AttachTaskRequest(TypedDict):
    id: str
    idempotency_key: NotRequired[str]
    provider: NotRequired[str]
    route: NotRequired[str]
    task_id: str

class BenefitNoticeData(TypedDict):
    account: str
    operation: str
    subject: str | None

class BenefitNotice(TypedDict):
    data: BenefitNoticeData
    timestamp: str
    type: Literal["benefit.expired"]

class RollForward(TypedDict):
    added: float
    closing: float
    expired: float
    opening: float
    reversed: float
    spent: float

class BooksCredits(TypedDict):
    bought: RollForward
    debt: RollForward
    free: RollForward
    overage: RollForward
    plan: RollForward

class BooksMoneyItem(TypedDict):
    added: float
    closing: float
    expired: float
    opening: float
    other: float
    overage: float
    paid: float
    refunded: float
    reversed: float
    spent: float
    tax: float
    tax_unknown: int

class Books(TypedDict):
    credits: BooksCredits
    exact_since: str | None
    money: dict[str, BooksMoneyItem]
    month: str

class CancelJobRequest(TypedDict):
    id: str
    idempotency_key: NotRequired[str]

class CancelPlansReply(TypedDict):
    account: NotRequired[str]
    cancel_at: str

class CancelPlansRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]

class CancelSubscriptionRequest(TypedDict):
    id: str
    idempotency_key: NotRequired[str]

class Charge(TypedDict):
    available: float
    cost: float
    id: int
    is_repeat: bool
    operation: str
    quotas: NotRequired[dict[str, float | Literal["unlimited"]]]
    used_free_repeat: bool
    used_voucher: NotRequired[bool]

class ChargeRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]
    key: NotRequired[str]
    member: NotRequired[str]
    metadata: NotRequired[Mapping[str, Any]]
    operation: str
    overdraw: NotRequired[bool]
    params: NotRequired[Mapping[str, Any]]
    subject: NotRequired[str]
    usage: NotRequired[Mapping[str, Any] | list[Mapping[str, Any]]]

class CompleteJobRequest(TypedDict):
    id: str
    idempotency_key: NotRequired[str]
    metadata: NotRequired[Mapping[str, Any]]
    params: NotRequired[Mapping[str, Any]]
    result_urls: NotRequired[list[str]]
    usage: NotRequired[Mapping[str, Any] | list[Mapping[str, Any]]]
    waive: NotRequired[bool]

class CreateBillingPortalRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]
    provider: NotRequired[str]
    return_url: NotRequired[str]

class CreateCheckoutRequest(TypedDict):
    account: str
    amount: NotRequired[float]
    cancel_url: NotRequired[str]
    currency: NotRequired[str]
    idempotency_key: NotRequired[str]
    interval: NotRequired[Literal["month", "year"]]
    pack: NotRequired[str]
    plan: NotRequired[str]
    provider: NotRequired[str]
    quantity: NotRequired[int]
    success_url: NotRequired[str]

class CreateKeyRequestLimit(TypedDict):
    credits: float
    per: NotRequired[str]

class CreateKeyRequest(TypedDict):
    account: str
    expires_at: NotRequired[str]
    idempotency_key: NotRequired[str]
    limit: NotRequired[CreateKeyRequestLimit]
    name: NotRequired[str]
    operations: NotRequired[list[str]]

class CreatePaymentRequest(TypedDict):
    account: str
    amount: float
    credits: NotRequired[float]
    currency: str
    idempotency_key: NotRequired[str]
    months: NotRequired[int]
    note: NotRequired[str]
    pack: NotRequired[str]
    plan: NotRequired[str]
    reference: str
    tax: NotRequired[float]

class CreatePortalLinkRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]

class CreateSubscriptionRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]
    price: NotRequired[float]
    target: str
    tier: NotRequired[str]

class Customer(TypedDict):
    customer: str
    proof: Literal["checkout", "subscription", "email", "application", "adopt", "earlier_release"] | None
    provider: str

class DeleteAutoTopUpRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]

class DeleteCustomerRequest(TypedDict):
    account: str
    customer: str
    idempotency_key: NotRequired[str]
    provider: str

class DeleteMemberRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]
    member: str

class DeleteOverageRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]

class DismissEventRequest(TypedDict):
    id: int
    idempotency_key: NotRequired[str]
    note: NotRequired[str | None]
    reason: NotRequired[str | None]

class DismissNoticeRequest(TypedDict):
    id: str
    idempotency_key: NotRequired[str]

class EntryLinesItem(TypedDict):
    model: NotRequired[str | None]
    param: NotRequired[str | None]
    per: NotRequired[float]
    quantity: NotRequired[float | None]
    rate: NotRequired[float]

class Entry(TypedDict):
    account: str
    amount: float
    balance_after: float
    charge: int | None
    created_at: str
    event: int | None
    id: int
    job: str | None
    kind: Literal["grant", "charge", "refund", "reversal", "expiry"]
    lines: NotRequired[list[EntryLinesItem] | None]
    member: str | None
    metadata: NotRequired[Mapping[str, Any] | None]
    note: str | None
    operation: str | None
    operator: str | None
    params: NotRequired[Mapping[str, Any] | None]
    payment: str | None
    reason: str
    subject: str | None

class EntryNotice(TypedDict):
    data: Entry
    timestamp: str
    type: Literal["credits.granted", "credits.spent", "credits.refunded", "credits.reversed", "credits.expired"]

class EraseAccountRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]

class Event(TypedDict):
    body: NotRequired[str | None]
    external_id: NotRequired[str]
    fact: NotRequired[Mapping[str, Any] | None]
    id: int
    provider: str
    reason: str | None
    received_at: NotRequired[str]
    state: Literal["pending", "applied", "ignored", "held", "dead"]
    type: str

class ExpiringNoticeData(TypedDict):
    account: str
    credits: float
    expires_at: str

class ExpiringNotice(TypedDict):
    data: ExpiringNoticeData
    timestamp: str
    type: Literal["credits.expiring"]

class FailJobRequest(TypedDict):
    error: NotRequired[str]
    error_code: NotRequired[Literal["input_refused", "content_refused", "provider_failed", "provider_unavailable", "no_result", "canceled"]]
    id: str
    idempotency_key: NotRequired[str]

class FileNoticeData(TypedDict):
    account: str
    job: str
    member: NotRequired[str | None]
    reason: str
    source_url: str | None

class FileNotice(TypedDict):
    data: FileNoticeData
    timestamp: str
    type: Literal["file.abandoned"]

class GetAccountRequest(TypedDict):
    account: str

class GetAutoTopUpRequest(TypedDict):
    account: str

class GetBooksRequest(TypedDict):
    month: NotRequired[str]

class GetChargeReplyLinesItem(TypedDict):
    model: NotRequired[str | None]
    param: str | None
    per: float
    quantity: float | None
    rate: float

class GetChargeReply(TypedDict):
    account: str
    cost: float
    created_at: NotRequired[str]
    credit_value: NotRequired[float | None]
    id: int
    is_repeat: NotRequired[bool]
    job: NotRequired[str | None]
    key: NotRequired[str | None]
    lines: list[GetChargeReplyLinesItem]
    markup: NotRequired[str | None]
    member: NotRequired[str | None]
    metadata: Mapping[str, Any] | None
    operation: str
    params: Mapping[str, Any]
    priced_in: NotRequired[str | None]
    refunded: NotRequired[float]
    seller_cost: NotRequired[float | None]
    state: Literal["held", "paid", "returned"]
    subject: NotRequired[str | None]
    used_free_repeat: NotRequired[bool]
    used_voucher: NotRequired[bool]

class GetChargeRequest(TypedDict):
    id: int

class GetEventRequest(TypedDict):
    id: int

class GetJobRequest(TypedDict):
    id: str
    wait: NotRequired[str]

class GetOverageRequest(TypedDict):
    account: str

class GetPaymentRequest(TypedDict):
    id: str

class GetQueueReply(TypedDict):
    dead: int
    due: int
    held: int
    scheduled: int

class GetQueueRequest(TypedDict):
    pass

class GrantRequest(TypedDict):
    account: str
    credits: NotRequired[float]
    expires_at: NotRequired[str]
    idempotency_key: NotRequired[str]
    metadata: NotRequired[Mapping[str, Any]]
    note: NotRequired[str]
    reason: NotRequired[str]
    award: NotRequired[str]
    subject: NotRequired[str]

class HeldEventNoticeData(TypedDict):
    id: int
    provider: str
    reason: str
    type: str

class HeldEventNotice(TypedDict):
    data: HeldEventNoticeData
    timestamp: str
    type: Literal["event.held"]

class JobFile(TypedDict):
    bytes: int | None
    content_type: str | None
    kept_until: str | None
    source_url: str | None
    url: str | None

class Job(TypedDict):
    account: str
    charge: int
    cost: float | None
    created_at: str
    ended_at: str | None
    error: str | None
    error_code: NotRequired[Literal["input_refused", "content_refused", "provider_failed", "provider_unavailable", "no_result", "canceled", "timed_out"] | None]
    estimate: float
    estimated: NotRequired[bool]
    expires_at: str
    files: list[JobFile]
    id: str
    is_repeat: NotRequired[bool]
    key: NotRequired[str | None]
    member: str | None
    metadata: NotRequired[Mapping[str, Any] | None]
    operation: str
    output: Any
    params: NotRequired[Mapping[str, Any] | None]
    progress: NotRequired[float | None]
    provider: str | None
    quotas: NotRequired[dict[str, float | Literal["unlimited"]]]
    result_urls: list[str]
    route: NotRequired[str | None]
    state: Literal["open", "succeeded", "failed", "expired"]
    subject: str | None
    task_id: str | None
    used_free_repeat: NotRequired[bool]
    waived: NotRequired[float]

class JobNotice(TypedDict):
    data: Job
    timestamp: str
    type: Literal["job.ended"]

class limit_class(TypedDict):
    credits: float
    per: NotRequired[str]

class Key(TypedDict):
    account: str
    created_at: NotRequired[str]
    expires_at: NotRequired[str | None]
    id: str
    last_used_at: str | None
    limit: NotRequired[limit_class | None]
    member: str | None
    name: str | None
    operations: NotRequired[list[str] | None]
    prefix: str
    resets_at: NotRequired[str | None]
    revoked_at: NotRequired[str | None]
    secret: NotRequired[str]
    used: float

class KeysReply(TypedDict):
    data: list[Key]
    next: str | None

class ListAccountUsageReplyDataItem(TypedDict):
    credits: float
    key: str | None
    uses: int

ListAccountUsageReply = TypedDict("ListAccountUsageReply", {
    "data": 'list[ListAccountUsageReplyDataItem]',
    "from": 'NotRequired[str]',
    "next": 'str | None',
    "until": 'NotRequired[str]',
})

class ListAccountUsageRequest(TypedDict):
    account: str
    after: NotRequired[str]
    by: NotRequired[str]
    from_: NotRequired[str]
    limit: NotRequired[int]
    until: NotRequired[str]

class ListAccountsReply(TypedDict):
    data: list[Account]
    next: str | None

class ListAccountsRequest(TypedDict):
    after: NotRequired[str]
    limit: NotRequired[int]
    plan: NotRequired[str]
    search: NotRequired[str]
    sort: NotRequired[Literal["created", "spent", "balance"]]

class ListBenefitsReplyDataItem(TypedDict):
    account: str
    expires_at: str | None
    operation: str
    subject: str | None

class ListBenefitsReply(TypedDict):
    data: list[ListBenefitsReplyDataItem]
    next: str | None

class ListBenefitsRequest(TypedDict):
    after: NotRequired[str]
    limit: NotRequired[int]
    operation: NotRequired[str]
    subject: NotRequired[str]

class ListCustomersReply(TypedDict):
    data: list[Customer]
    next: str | None

class ListCustomersRequest(TypedDict):
    account: str

class ListEntriesReply(TypedDict):
    data: list[Entry]
    next: str | None

class ListEntriesRequest(TypedDict):
    account: str
    after: NotRequired[str]
    from_: NotRequired[str]
    limit: NotRequired[int]
    until: NotRequired[str]

class ListEventsReply(TypedDict):
    data: list[Event]
    next: str | None

class ListEventsRequest(TypedDict):
    after: NotRequired[str]
    external_id: NotRequired[str]
    limit: NotRequired[int]
    provider: NotRequired[str]
    state: NotRequired[Literal["pending", "applied", "ignored", "held", "dead"]]

class ListJobsReply(TypedDict):
    data: list[Job]
    next: str | None

class ListJobsRequest(TypedDict):
    account: str
    after: NotRequired[str]
    limit: NotRequired[int]
    state: NotRequired[Literal["open", "succeeded", "failed", "expired"]]

class ListKeysRequest(TypedDict):
    account: str
    after: NotRequired[str]
    limit: NotRequired[int]

class ListMembersReplyDataItem(TypedDict):
    credits_per_month: NotRequired[float | None]
    email: str | None
    id: str

class ListMembersReply(TypedDict):
    data: list[ListMembersReplyDataItem]
    next: str | None

class ListMembersRequest(TypedDict):
    account: str

class Notice(TypedDict):
    account: NotRequired[str | None]
    attempts: NotRequired[int]
    channel: Literal["webhook", "mail"]
    created_at: NotRequired[str]
    error: NotRequired[str | None]
    id: str
    state: Literal["pending", "sent", "failed", "dismissed"]
    type: str

class ListNoticesReply(TypedDict):
    data: list[Notice]
    next: str | None

class ListNoticesRequest(TypedDict):
    after: NotRequired[str]
    limit: NotRequired[int]
    state: NotRequired[Literal["pending", "sent", "failed", "dismissed"]]

class Payment(TypedDict):
    account: str
    amount: float | None
    created_at: str
    credits: float
    currency: str | None
    id: str
    provider: str
    refunded: float
    reversed: float
    tax: float | None

class ListPaymentsReply(TypedDict):
    data: list[Payment]
    next: str | None

class ListPaymentsRequest(TypedDict):
    account: NotRequired[str]
    after: NotRequired[str]
    from_: NotRequired[str]
    limit: NotRequired[int]
    until: NotRequired[str]

class Subscription(TypedDict):
    account: str
    created_at: NotRequired[str]
    has_ended: NotRequired[bool]
    id: str
    price: float | None
    status: Literal["inactive", "trialing", "active", "past_due", "canceled"]
    target: str | None
    tier: str | None

class ListSubscriptionsReply(TypedDict):
    data: list[Subscription]
    next: str | None

class ListSubscriptionsRequest(TypedDict):
    account: NotRequired[str]
    after: NotRequired[str]
    limit: NotRequired[int]
    target: NotRequired[str]

class ListUsageReplyDataItem(TypedDict):
    credits: float
    key: str | None
    uses: int

ListUsageReply = TypedDict("ListUsageReply", {
    "data": 'list[ListUsageReplyDataItem]',
    "from": 'NotRequired[str]',
    "next": 'str | None',
    "until": 'NotRequired[str]',
})

class ListUsageRequest(TypedDict):
    after: NotRequired[str]
    by: NotRequired[str]
    from_: NotRequired[str]
    limit: NotRequired[int]
    until: NotRequired[str]

class LowBalanceNoticeData(TypedDict):
    account: str
    balance: float
    threshold: float

class LowBalanceNotice(TypedDict):
    data: LowBalanceNoticeData
    timestamp: str
    type: Literal["credits.low"]

class MembershipReply(TypedDict):
    credits_per_month: NotRequired[float | None]
    id: NotRequired[str]
    organization: NotRequired[str | None]

class MergeGuestRequest(TypedDict):
    account: str
    from_: str
    idempotency_key: NotRequired[str]

class Order(TypedDict):
    account: str
    key: NotRequired[str]
    member: NotRequired[str]
    metadata: NotRequired[Mapping[str, Any]]
    operation: str
    params: NotRequired[Mapping[str, Any]]
    subject: NotRequired[str]
    usage: NotRequired[Mapping[str, Any] | list[Mapping[str, Any]]]

class Standing(TypedDict):
    action: Literal["billing", "resume", "subscribe", "change_card", "agree", "continue", "support"] | None
    code: str
    message: str
    values: Mapping[str, Any]

class Overage(TypedDict):
    account: str
    currency: NotRequired[str | None]
    is_offered: NotRequired[bool]
    limit: float | None
    max_limit: NotRequired[float | None]
    price: NotRequired[float | None]
    reason: Literal["unpaid", "price_changed", "not_offered"] | None
    resets_at: NotRequired[str | None]
    standing: NotRequired[Standing | None]
    state: Literal["off", "on", "paused"]
    unbilled: NotRequired[float]
    used: float

class OverageNoticeData(TypedDict):
    account: str
    amount: float
    currency: str
    invoice: str

class OverageNotice(TypedDict):
    data: OverageNoticeData
    timestamp: str
    type: Literal["overage.unpaid"]

class PlanNoticeData(TypedDict):
    account: str
    plan: str | None
    previous_plan: str | None

class PlanNotice(TypedDict):
    data: PlanNoticeData
    timestamp: str
    type: Literal["plan.changed"]

Problem = TypedDict("Problem", {
    "code": 'str',
    "cost": 'NotRequired[float]',
    "credits_available": 'NotRequired[float]',
    "credits_held": 'NotRequired[float]',
    "credits_required": 'NotRequired[float]',
    "detail": 'str',
    "field": 'NotRequired[str]',
    "from": 'NotRequired[str]',
    "limit": 'NotRequired[float]',
    "merged_into": 'NotRequired[str]',
    "message": 'NotRequired[str]',
    "operation": 'NotRequired[str]',
    "overage": 'NotRequired[bool]',
    "payment": 'NotRequired[str]',
    "per": 'NotRequired[str]',
    "plans": 'NotRequired[list[str]]',
    "price": 'NotRequired[float]',
    "provider": 'NotRequired[str]',
    "quota": 'NotRequired[str]',
    "remaining": 'NotRequired[float]',
    "resets_at": 'NotRequired[str]',
    "resuming": 'NotRequired[bool]',
    "retry_after": 'NotRequired[float]',
    "state": 'NotRequired[str]',
    "status": 'int',
    "title": 'str',
    "type": 'str',
    "until": 'NotRequired[str]',
})

class ProviderNoticeData(TypedDict):
    provider: str
    reason: str

class ProviderNotice(TypedDict):
    data: ProviderNoticeData
    timestamp: str
    type: Literal["provider.unavailable"]

class PutAccountRequest(TypedDict):
    account: str
    email: NotRequired[str | None]
    first_name: NotRequired[str | None]
    frozen: NotRequired[bool]
    guest: NotRequired[bool]
    idempotency_key: NotRequired[str]
    last_name: NotRequired[str | None]
    locale: NotRequired[Literal["en", "es"]]
    plan: NotRequired[str | None]
    plan_until: NotRequired[str | None]
    profile_image_url: NotRequired[str | None]

class PutAutoTopUpRequest(TypedDict):
    account: str
    below: float
    cancel_url: NotRequired[str]
    idempotency_key: NotRequired[str]
    max_per_month: int
    new_card: NotRequired[bool]
    pack: str
    success_url: NotRequired[str]

class PutCustomerRequest(TypedDict):
    account: str
    customer: str
    idempotency_key: NotRequired[str]
    provider: str

class PutMemberRequest(TypedDict):
    account: str
    credits_per_month: NotRequired[float | None]
    idempotency_key: NotRequired[str]
    member: str

class PutOverageRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]
    limit: float
    price: NotRequired[float]

class QuoteReply(TypedDict):
    allowed: bool
    available: float
    code: str | None
    cost: float
    is_repeat: NotRequired[bool]
    used_free_repeat: NotRequired[bool]
    used_voucher: NotRequired[bool]

class QuoteRequest(TypedDict):
    account: str
    key: NotRequired[str]
    member: NotRequired[str]
    metadata: NotRequired[Mapping[str, Any]]
    operation: str
    overdraw: NotRequired[bool]
    params: NotRequired[Mapping[str, Any]]
    subject: NotRequired[str]
    usage: NotRequired[Mapping[str, Any] | list[Mapping[str, Any]]]

class RedeemRequest(TypedDict):
    account: str
    code: str
    idempotency_key: NotRequired[str]

class RefundChargeRequest(TypedDict):
    credits: NotRequired[float]
    id: int
    idempotency_key: NotRequired[str]
    note: NotRequired[str | None]
    reason: NotRequired[str | None]

class ReplayEventRequest(TypedDict):
    id: int
    idempotency_key: NotRequired[str]

class ReplayNoticeRequest(TypedDict):
    id: str
    idempotency_key: NotRequired[str]

class Report(TypedDict):
    metadata: NotRequired[Mapping[str, Any]]
    params: NotRequired[Mapping[str, Any]]
    result_urls: NotRequired[list[str]]
    usage: NotRequired[Mapping[str, Any] | list[Mapping[str, Any]]]
    waive: NotRequired[bool]

class ResetQuotasRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]
    quotas: NotRequired[list[str]]

class ResumePlansReply(TypedDict):
    account: str
    subscription_status: str

class ResumePlansRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]

class ReverseEntryRequest(TypedDict):
    credits: NotRequired[float]
    id: int
    idempotency_key: NotRequired[str]
    note: NotRequired[str | None]

class ReversePaymentReply(TypedDict):
    account: NotRequired[str]
    amount: NotRequired[float | None]
    available: NotRequired[float]
    created_at: NotRequired[str]
    credits: NotRequired[float]
    currency: NotRequired[str | None]
    id: NotRequired[str]
    payment: NotRequired[str]
    provider: NotRequired[str]
    refunded: NotRequired[float]
    reversed: NotRequired[float]
    tax: NotRequired[float | None]

class ReversePaymentRequest(TypedDict):
    amount: NotRequired[float]
    id: str
    idempotency_key: NotRequired[str]

class RevokeKeyRequest(TypedDict):
    account: str
    id: str
    idempotency_key: NotRequired[str]

class SendReminderReply(TypedDict):
    count: int

class SendReminderRequest(TypedDict):
    idempotency_key: NotRequired[str]
    min_available: NotRequired[float]
    template: str
    values: NotRequired[Mapping[str, Any]]

class StartBackfillReply(TypedDict):
    providers: NotRequired[list[str]]
    since: NotRequired[str]

class StartBackfillRequest(TypedDict):
    idempotency_key: NotRequired[str]
    since: str

class StartJobRequest(TypedDict):
    account: str
    idempotency_key: NotRequired[str]
    input: NotRequired[Mapping[str, Any]]
    key: NotRequired[str]
    member: NotRequired[str]
    metadata: NotRequired[Mapping[str, Any]]
    operation: str
    overdraw: NotRequired[bool]
    params: NotRequired[Mapping[str, Any]]
    provider: NotRequired[str]
    route: NotRequired[str]
    subject: NotRequired[str]
    task_id: NotRequired[str]
    usage: NotRequired[Mapping[str, Any] | list[Mapping[str, Any]]]

class StoreNoticeData(TypedDict):
    reason: str

class StoreNotice(TypedDict):
    data: StoreNoticeData
    timestamp: str
    type: Literal["store.unavailable"]

class TopUp(TypedDict):
    account: str
    agreed_at: NotRequired[str | None]
    amount: NotRequired[float | None]
    below: float | None
    currency: NotRequired[str | None]
    max_per_month: int | None
    pack: str | None
    reason: str | None
    standing: NotRequired[Standing | None]
    state: Literal["off", "needs_card", "on", "paused"]
    url: str | None
    used_this_month: NotRequired[int]

class TopUpFailedNoticeData(TypedDict):
    account: str
    attempt: str
    error: str | None
    reason: str | None

class TopUpFailedNotice(TypedDict):
    data: TopUpFailedNoticeData
    timestamp: str
    type: Literal["top_up.failed"]

class TopUpPausedNoticeData(TypedDict):
    account: str
    reason: str

class TopUpPausedNotice(TypedDict):
    data: TopUpPausedNoticeData
    timestamp: str
    type: Literal["top_up.paused"]

class TopUpSucceededNoticeData(TypedDict):
    account: str
    amount: float | None
    attempt: str
    currency: str | None
    payment: str

class TopUpSucceededNotice(TypedDict):
    data: TopUpSucceededNoticeData
    timestamp: str
    type: Literal["top_up.succeeded"]

class UnpricedNoticeData(TypedDict):
    model: str | None
    operation: str
    param: str

class UnpricedNotice(TypedDict):
    data: UnpricedNoticeData
    timestamp: str
    type: Literal["usage.unpriced"]

class UrlReply(TypedDict):
    expires_at: NotRequired[str]
    url: str

class VerifyKeyRequest(TypedDict):
    idempotency_key: NotRequired[str]
    secret: str

NoticeBody = EntryNotice | LowBalanceNotice | ExpiringNotice | JobNotice | StoreNotice | FileNotice | ProviderNotice | UnpricedNotice | PlanNotice | BenefitNotice | HeldEventNotice | OverageNotice | TopUpSucceededNotice | TopUpFailedNotice | TopUpPausedNotice
