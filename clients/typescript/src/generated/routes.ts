// @generated from handlers/api/openapi.yaml by `make generate-clients`. Do not edit.
import type { Call, Route } from "../transport.js";
import type * as T from "./types.js";

export abstract class Routes {
  protected abstract route<Fields extends object, Reply>(...route: Route): Call<Fields, Reply>;

  /** Read an account */
  readonly getAccount = this.route<T.GetAccountRequest, T.Account>("GET", "/v1/accounts/{account}", false);
  /** Create or change an account */
  readonly putAccount = this.route<T.PutAccountRequest, T.Account>("PUT", "/v1/accounts/{account}", true);
  /** List an account's entries */
  readonly listEntries = this.route<T.ListEntriesRequest, T.ListEntriesReply>("GET", "/v1/accounts/{account}/entries", false);
  /** List accounts */
  readonly listAccounts = this.route<T.ListAccountsRequest, T.ListAccountsReply>("GET", "/v1/accounts", false);
  /** Give or take credits, or give an award */
  readonly grant = this.route<T.GrantRequest, T.Entry>("POST", "/v1/accounts/{account}/grants", true);
  /** Redeem a promo code */
  readonly redeem = this.route<T.RedeemRequest, T.Entry>("POST", "/v1/accounts/{account}/redemptions", true);
  /** Move a guest into this account */
  readonly mergeGuest = this.route<T.MergeGuestRequest, T.Account>("POST", "/v1/accounts/{account}/merge", true);
  /** Record a payment that no provider reports. With neither pack nor credits, it is a tip */
  readonly createPayment = this.route<T.CreatePaymentRequest, T.Payment>("POST", "/v1/accounts/{account}/payments", true);
  /** List the benefits in force, over all accounts */
  readonly listBenefits = this.route<T.ListBenefitsRequest, T.ListBenefitsReply>("GET", "/v1/benefits", false);
  /** Mail a reminder of your own to the accounts that qualify */
  readonly sendReminder = this.route<T.SendReminderRequest, T.SendReminderReply>("POST", "/v1/reminders", true);
  /** Charge for one use of an operation */
  readonly charge = this.route<T.ChargeRequest, T.Charge>("POST", "/v1/accounts/{account}/charges", true);
  /** What a charge would do; changes nothing */
  readonly quote = this.route<T.QuoteRequest, T.QuoteReply>("POST", "/v1/accounts/{account}/quotes", false);
  /** Clear the named quotas, or all */
  readonly resetQuotas = this.route<T.ResetQuotasRequest, T.Account>("POST", "/v1/accounts/{account}/quota-resets", true);
  /** List an organisation's members */
  readonly listMembers = this.route<T.ListMembersRequest, T.ListMembersReply>("GET", "/v1/accounts/{account}/members", false);
  /** Add a member, or change their cap */
  readonly putMember = this.route<T.PutMemberRequest, T.MembershipReply>("PUT", "/v1/accounts/{account}/members/{member}", true);
  /** Remove a member */
  readonly deleteMember = this.route<T.DeleteMemberRequest, T.MembershipReply>("DELETE", "/v1/accounts/{account}/members/{member}", true);
  /** A link to the account page, good for 15 minutes */
  readonly createPortalLink = this.route<T.CreatePortalLinkRequest, T.UrlReply>("POST", "/v1/accounts/{account}/portal-links", true);
  /** Remove the person's data and keep the sums */
  readonly eraseAccount = this.route<T.EraseAccountRequest, T.Account>("POST", "/v1/accounts/{account}/erasure", true);
  /** An account's uses and credits in a period */
  readonly listAccountUsage = this.route<T.ListAccountUsageRequest, T.ListAccountUsageReply>("GET", "/v1/accounts/{account}/usage", false);
  /** Uses and credits in a period, over all accounts */
  readonly listUsage = this.route<T.ListUsageRequest, T.ListUsageReply>("GET", "/v1/usage", false);
  /** A charge, and how it was priced */
  readonly getCharge = this.route<T.GetChargeRequest, T.GetChargeReply>("GET", "/v1/charges/{id}", false);
  /** Refund a charge, or with credits a part of it */
  readonly refundCharge = this.route<T.RefundChargeRequest, T.Entry>("POST", "/v1/charges/{id}/refund", true);
  /** Take back a grant that has no payment, or with credits a part of it. 409 `not_reversible` */
  readonly reverseEntry = this.route<T.ReverseEntryRequest, T.Entry>("POST", "/v1/entries/{id}/reverse", true);
  /** A month's books, in credits and in each currency */
  readonly getBooks = this.route<T.GetBooksRequest, T.Books>("GET", "/v1/books", false);
  /** A provider's Checkout for a pack or a plan. 409 `already_subscribed` */
  readonly createCheckout = this.route<T.CreateCheckoutRequest, T.UrlReply>("POST", "/v1/accounts/{account}/checkouts", true);
  /** The provider's billing portal for the account's own customer. 409 `no_customer` */
  readonly createBillingPortal = this.route<T.CreateBillingPortalRequest, T.UrlReply>("POST", "/v1/accounts/{account}/billing-portals", true);
  /** End the account's plans with their periods. 502 `provider_refused`, and nothing has changed */
  readonly cancelPlans = this.route<T.CancelPlansRequest, T.CancelPlansReply>("POST", "/v1/accounts/{account}/cancellations", true);
  /** Undo a cancellation that has not taken effect. 409 `nothing_to_resume` */
  readonly resumePlans = this.route<T.ResumePlansRequest, T.ResumePlansReply>("POST", "/v1/accounts/{account}/resumptions", true);
  /** Read an account's automatic top-up */
  readonly getAutoTopUp = this.route<T.GetAutoTopUpRequest, T.TopUp>("GET", "/v1/accounts/{account}/auto-top-up", false);
  /** Ask for automatic top-up on these terms */
  readonly putAutoTopUp = this.route<T.PutAutoTopUpRequest, T.TopUp>("PUT", "/v1/accounts/{account}/auto-top-up", true);
  /** Switch automatic top-up off */
  readonly deleteAutoTopUp = this.route<T.DeleteAutoTopUpRequest, T.TopUp>("DELETE", "/v1/accounts/{account}/auto-top-up", true);
  /** Read an account's overage */
  readonly getOverage = this.route<T.GetOverageRequest, T.Overage>("GET", "/v1/accounts/{account}/overage", false);
  /** Agree to overage up to this many credits a month. 409 `not_offered` */
  readonly putOverage = this.route<T.PutOverageRequest, T.Overage>("PUT", "/v1/accounts/{account}/overage", true);
  /** Switch overage off */
  readonly deleteOverage = this.route<T.DeleteOverageRequest, T.Overage>("DELETE", "/v1/accounts/{account}/overage", true);
  /** List an account's keys */
  readonly listKeys = this.route<T.ListKeysRequest, T.KeysReply>("GET", "/v1/accounts/{account}/keys", false);
  /** Make a key, whose secret is shown this once */
  readonly createKey = this.route<T.CreateKeyRequest, T.Key>("POST", "/v1/accounts/{account}/keys", true);
  /** Revoke a key */
  readonly revokeKey = this.route<T.RevokeKeyRequest, T.Key>("DELETE", "/v1/accounts/{account}/keys/{id}", true);
  /** Find a key by its secret. 404 if it is unknown, revoked or expired */
  readonly verifyKey = this.route<T.VerifyKeyRequest, T.Key>("POST", "/v1/keys/verify", true);
  /** The customers at providers that are proven to be the account's own */
  readonly listCustomers = this.route<T.ListCustomersRequest, T.ListCustomersReply>("GET", "/v1/accounts/{account}/customers", false);
  /** Say that a customer is the account's own */
  readonly putCustomer = this.route<T.PutCustomerRequest, T.Customer>("PUT", "/v1/accounts/{account}/customers/{provider}/{customer}", true);
  /** Forget that a customer is the account's own */
  readonly deleteCustomer = this.route<T.DeleteCustomerRequest, T.Customer>("DELETE", "/v1/accounts/{account}/customers/{provider}/{customer}", true);
  /** List payments */
  readonly listPayments = this.route<T.ListPaymentsRequest, T.ListPaymentsReply>("GET", "/v1/payments", false);
  /** A payment, by the id of its session, invoice, intent or transaction */
  readonly getPayment = this.route<T.GetPaymentRequest, T.Payment>("GET", "/v1/payments/{id}", false);
  /** Record that a payment was refunded, where its provider does not say so */
  readonly reversePayment = this.route<T.ReversePaymentRequest, T.ReversePaymentReply>("POST", "/v1/payments/{id}/reverse", true);
  /** Start a job */
  readonly startJob = this.route<T.StartJobRequest, T.Job>("POST", "/v1/jobs", true);
  /** List an account's jobs */
  readonly listJobs = this.route<T.ListJobsRequest, T.ListJobsReply>("GET", "/v1/jobs", false);
  /** Read a job, or wait for its end */
  readonly getJob = this.route<T.GetJobRequest, T.Job>("GET", "/v1/jobs/{id}", false);
  /** Cancel a job whose task has not begun, or can be stopped */
  readonly cancelJob = this.route<T.CancelJobRequest, T.Job>("POST", "/v1/jobs/{id}/cancel", true);
  /** Give a job its task */
  readonly attachTask = this.route<T.AttachTaskRequest, T.Job>("POST", "/v1/jobs/{id}/attach", true);
  /** Report a success, with the real params */
  readonly completeJob = this.route<T.CompleteJobRequest, T.Job>("POST", "/v1/jobs/{id}/complete", true);
  /** Report a failure */
  readonly failJob = this.route<T.FailJobRequest, T.Job>("POST", "/v1/jobs/{id}/fail", true);
  /** Subscribe an account to one creator */
  readonly createSubscription = this.route<T.CreateSubscriptionRequest, T.Subscription>("POST", "/v1/subscriptions", true);
  /** List subscriptions to creators, by either side */
  readonly listSubscriptions = this.route<T.ListSubscriptionsRequest, T.ListSubscriptionsReply>("GET", "/v1/subscriptions", false);
  /** Cancel a subscription to a creator */
  readonly cancelSubscription = this.route<T.CancelSubscriptionRequest, T.Subscription>("DELETE", "/v1/subscriptions/{id}", true);
  /** List events */
  readonly listEvents = this.route<T.ListEventsRequest, T.ListEventsReply>("GET", "/v1/events", false);
  /** Read an event, with its body */
  readonly getEvent = this.route<T.GetEventRequest, T.Event>("GET", "/v1/events/{id}", false);
  /** Read and apply an event again */
  readonly replayEvent = this.route<T.ReplayEventRequest, T.Event>("POST", "/v1/events/{id}/replay", true);
  /** Say whose a held payment is, and perhaps what it bought */
  readonly assignEvent = this.route<T.AssignEventRequest, T.Event>("POST", "/v1/events/{id}/assign", true);
  /** Mark a held or dead event as ignored */
  readonly dismissEvent = this.route<T.DismissEventRequest, T.Event>("POST", "/v1/events/{id}/dismiss", true);
  /** Fetch the payment providers' events since a time */
  readonly startBackfill = this.route<T.StartBackfillRequest, T.StartBackfillReply>("POST", "/v1/backfills", true);
  /** List outbound webhooks and mails */
  readonly listNotices = this.route<T.ListNoticesRequest, T.ListNoticesReply>("GET", "/v1/notices", false);
  /** Send a notice again, under the same id. A mail goes to the account's present address */
  readonly replayNotice = this.route<T.ReplayNoticeRequest, T.Notice>("POST", "/v1/notices/{id}/replay", true);
  /** Clear a notice that failed */
  readonly dismissNotice = this.route<T.DismissNoticeRequest, T.Notice>("POST", "/v1/notices/{id}/dismiss", true);
  /** Count the work in the queue */
  readonly getQueue = this.route<T.GetQueueRequest, T.GetQueueReply>("GET", "/v1/queue", false);
  /** Move the ledger's time forward; needs CREDITD_TEST_CLOCK=1 */
  readonly advanceTestClock = this.route<T.AdvanceTestClockRequest, T.AdvanceTestClockReply>("POST", "/v1/test-clock", true);
}
