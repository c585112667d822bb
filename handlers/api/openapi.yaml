# Served as /openapi.json. tests/support/openapi_check.py holds every reply of the scenarios against it.
# The clients get a method for each /v1 route, named by its operationId: run `make generate-clients` after a change.
openapi: "3.1.0"
info:
  title: creditd
  version: "1"
  description: >-
    /v1 is for the application's server, and /api for its users. Credits are exact decimals. Every POST
    honours Idempotency-Key. Under /v1, the header Creditd-Operator names the person to record for a change.
    Replies may gain fields.
  license: { name: MIT, identifier: MIT }
servers:
  - { url: /, description: The daemon that served this file }
  - { url: "http://127.0.0.1:8787", description: "`creditd dev`" }
security: [{ apiKey: [] }]

components:
  securitySchemes:
    apiKey: { type: http, scheme: bearer, description: CREDITD_API_KEY }
    userToken: { type: http, scheme: bearer, bearerFormat: JWT }
    customerKey: { type: http, scheme: bearer, description: "A customer's key, which starts with ck_" }
    userCookie: { type: apiKey, in: cookie, name: creditd_session }

  parameters:
    account: { name: account, in: path, required: true, schema: &string { type: string } }
    id: { name: id, in: path, required: true, schema: *string }
    serial: { name: id, in: path, required: true, schema: { type: integer } }
    limit: { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 1000, default: 50 } }
    after: { name: after, in: query, description: The `next` of the page before, schema: *string }
    key: { name: Idempotency-Key, in: header, schema: { type: string, maxLength: 255 } }

  schemas:
    Limit: { anyOf: [&number { type: number }, { const: unlimited }] }
    Status: { enum: [inactive, trialing, active, past_due, canceled] }
    Problem:
      type: object
      required: [type, title, status, detail, code]
      properties:
        type: *string
        title: *string
        status: &integer { type: integer }
        detail: *string
        <<: &refusal
          code: *string
          field: *string
          credits_required: *number
          credits_available: *number
          credits_held: *number
          plans: &strings { type: array, items: *string }
          resets_at: *string
          overage: { const: true, description: What is not offered is overage }
          quota: *string
          limit: *number
          remaining: *number
          retry_after: *number
          state: *string
          provider: *string
          resuming: { const: true, description: What the provider refused was a resumption }
          from: *string
          until: *string
          per:
            anyOf:
              - &window { anyOf: [{ enum: [day, week, month, lifetime] }, { type: string, pattern: '^\d', examples: [5h] }] }
              - const: minute
          operation: *string
          payment: *string
          merged_into: *string
          cost: { type: number, description: What a spend costs now }
          price: { type: number, description: What a credit of overage costs now }
          message: { type: string, description: A sentence for the user in their language }
    UserError:
      type: object
      required: [status, message, code]
      properties:
        status: { const: error }
        error_type: *string
        detail: *string
        available_tiers: *strings
        <<: *refusal
    Profile:
      type: object
      properties: &profile
        first_name: &text { type: [string, "null"] }
        last_name: *text
        profile_image_url: *text
    Account:
      type: object
      required: [id, email, plan, balance, held, available, earned_total, spent_total, claim_code,
                 subscription_status, quotas, benefits, vouchers]
      properties:
        id: *string
        email: *text
        locale: &locale { enum: [en, es] }
        <<: *profile
        organization: *text
        claim_code: *string
        created_at: &time { type: string, format: date-time }
        balance: *number
        held: *number
        available: *number
        earned_total: *number
        spent_total: *number
        plan: *text
        next_plan: *text
        month_ends_at: &timeOrNull { type: [string, "null"], format: date-time }
        subscription_status: &status { $ref: "#/components/schemas/Status" }
        canceled_at: *timeOrNull
        plan_until: *timeOrNull
        last_payment_at: *timeOrNull
        spent_this_month: *number
        frozen: &boolean { type: boolean }
        guest: *boolean
        merged_into: *text
        quotas:
          type: object
          additionalProperties:
            type: object
            required: [limit, used, remaining]
            properties:
              limit: &limitValue { $ref: "#/components/schemas/Limit" }
              used: *integer
              remaining: *limitValue
              per: *window
        limits: &limits { type: array, items: { $ref: "#/components/schemas/PlanLimit" } }
        entitlements: &entitlements { type: object, additionalProperties: { type: [boolean, number, string, "null"] } }
        benefits:
          type: array
          items: { type: object, required: [operation, subject, expires_at], properties: { operation: *string, subject: *text, expires_at: *timeOrNull } }
        vouchers: { type: object, additionalProperties: *integer }
    PlanLimit:
      type: object
      required: [kind, name, limit, used, per, resets_at]
      properties:
        { kind: { enum: [uses, credits, open_jobs] }, name: *text, limit: *limitValue, used: *number, per: *text,
          resets_at: *timeOrNull }
    Key:
      type: object
      required: [id, account, member, name, prefix, used, last_used_at]
      properties:
        id: *string
        account: *string
        member: *text
        name: *text
        prefix: *string
        secret: { type: string, description: Only in the reply that makes the key }
        operations: { type: [array, "null"], items: *string }
        limit: { type: [object, "null"], required: [credits], properties: &budget { credits: *number, per: *window } }
        used: *number
        resets_at: *timeOrNull
        last_used_at: *timeOrNull
        created_at: *time
        expires_at: *timeOrNull
        revoked_at: *timeOrNull
    Entry:
      type: object
      required: [id, account, amount, balance_after, kind, reason, operation, subject, member, job, charge, payment,
                 event, operator, note, created_at]
      properties:
        id: *integer
        account: *string
        amount: *number
        balance_after: *number
        kind: { enum: [grant, charge, refund, reversal, expiry] }
        reason: *string
        operation: *text
        subject: *text
        member: *text
        job: *text
        charge: { type: [integer, "null"] }
        payment: *text
        event: { type: [integer, "null"] }
        operator: *text
        note: *text
        metadata: &objectOrNull { type: [object, "null"], additionalProperties: true }
        params: *objectOrNull
        lines: &lines
          type: [array, "null"]
          description: How a charge was priced
          items: { type: object, properties: { model: *text, param: *text, quantity: { type: [number, "null"] }, rate: *number, per: *number } }
        created_at: *time
    Use:
      type: object
      required: [operation]
      properties:
        <<: &use
          operation: *string
          params: &object { type: object, additionalProperties: true }
          usage: &usage
            description: A model's usage object as it came, or a list with one for each call. An item may also name its model and service_tier
            oneOf: [*object, { type: array, items: *object }]
          subject: *string
          member: *string
          key: { type: string, description: The id of one of the account's keys }
          metadata: &metadata { type: object, additionalProperties: true, description: "Your own, of up to 4 KiB. Entries show it, also to the user" }
        overdraw: &overdraw { type: boolean, description: "Records use that has already happened, and is never refused" }
    Charge:
      type: object
      required: [id, operation, cost, available, is_repeat, used_free_repeat]
      properties:
        id: *integer
        operation: *string
        quotas: &quotasLeft { type: object, description: What is left of each quota that it counted, additionalProperties: *limitValue }
        <<: &priced
          cost: *number
          available: *number
          is_repeat: *boolean
          used_free_repeat: *boolean
          used_voucher: *boolean
    Job:
      type: object
      required: [id, account, operation, state, estimate, cost, charge, subject, member, provider, task_id, result_urls,
                 files, output, error, created_at, expires_at, ended_at]
      properties:
        <<: &job
          id: *string
          account: *string
          operation: *string
          state: &jobState { enum: [open, succeeded, failed, expired] }
          estimate: *number
          cost: { type: [number, "null"], description: Null while it is only held }
          subject: *text
          member: *text
          key: *text
          is_repeat: *boolean
          used_free_repeat: *boolean
          estimated: { type: boolean, description: A count of a model call was estimated }
          waived: { type: number, description: What it cost beyond what was charged }
          progress: { type: [number, "null"], description: From 0 to 1 if the provider says }
          metadata: *objectOrNull
          quotas: *quotasLeft
          result_urls: { type: array, items: *string, description: "For each file, the link to its copy, or else the provider's" }
          files: { type: array, items: { $ref: "#/components/schemas/JobFile" } }
          output: { description: "The text or data that the model returned, up to 64 KiB. A longer one is among the files" }
          error: { type: [string, "null"], description: "Under /v1 the provider's words; under /api a sentence in the user's language" }
          error_code: { enum: [input_refused, content_refused, provider_failed, provider_unavailable, no_result, canceled, timed_out, null] }
          created_at: *time
          expires_at: *time
          ended_at: *timeOrNull
        charge: *integer
        params: *objectOrNull
        provider: *text
        route: *text
        task_id: *text
    JobFile:
      type: object
      required: [url, source_url, content_type, bytes, kept_until]
      properties:
        url: { type: [string, "null"], description: "A signed link that lasts a day, or null while there is no copy" }
        source_url: { type: [string, "null"], description: "The provider's link, or null if the file came inline" }
        content_type: *text
        bytes: { type: [integer, "null"] }
        kept_until: *timeOrNull
    UserJob:
      type: object
      required: [id, state, cost, result_urls, files, output]
      properties:
        <<: *job
        job_id: *string
        status: *jobState
        can_cancel: *boolean
        prompt: {}
        url: *text
        ok: *boolean
        credits_remaining: *number
    Customer:
      type: object
      required: [provider, customer, proof]
      properties:
        provider: *string
        customer: *string
        proof: { enum: [checkout, subscription, email, application, adopt, earlier_release, null] }
    Payment:
      type: object
      required: [id, account, provider, amount, tax, refunded, currency, credits, reversed, created_at]
      properties: &paymentFields
        { id: *string, account: *string, provider: *string, amount: { type: [number, "null"] }, currency: *text,
          tax: { type: [number, "null"], description: The part of the amount that is tax; null if that is not known },
          refunded: { type: number, description: The part of the amount that has gone back },
          credits: *number, reversed: *number, created_at: *time }
    RollForward:
      type: object
      required: [opening, added, spent, expired, reversed, closing]
      properties: &rollForwardFields
        { opening: *number, added: *number, spent: *number, expired: *number, reversed: *number, closing: *number }
    Books:
      type: object
      required: [month, exact_since, credits, money]
      properties:
        month: *string
        exact_since: { type: [string, "null"], description: "The time of an upgrade, if this month began before it" }
        credits:
          type: object
          required: [bought, plan, free, overage, debt]
          properties:
            { bought: &rollForward { $ref: "#/components/schemas/RollForward" }, plan: *rollForward, free: *rollForward,
              overage: *rollForward, debt: *rollForward }
        money:
          type: object
          description: By currency
          additionalProperties:
            type: object
            required: [opening, added, spent, expired, reversed, closing, paid, refunded, tax, overage, other, tax_unknown]
            properties:
              <<: *rollForwardFields
              paid: { type: number, description: With tax }
              refunded: { type: number, description: With tax }
              tax: { type: number, description: Net of refunds }
              overage: { type: number, description: "Paid for overage, before tax and net of refunds" }
              other: { type: number, description: Money that bought no credits in this month }
              tax_unknown: { type: integer, description: How many payments are counted as having no tax because it is not known }
    Subscription:
      type: object
      required: [id, account, target, tier, price, status]
      properties:
        { id: *string, account: *string, target: *text, tier: *text, price: { type: [number, "null"] },
          status: *status, has_ended: *boolean, created_at: *time }
    Event:
      type: object
      required: [id, provider, type, state, reason]
      properties:
        id: *integer
        provider: *string
        external_id: *string
        type: *string
        state: &eventState { enum: [pending, applied, ignored, held, dead] }
        reason: *text
        received_at: *time
        body: *text
        fact: { type: [object, "null"], additionalProperties: true, description: For reading only; its shape may change }
    Notice:
      type: object
      required: [id, channel, type, state]
      properties:
        { id: *string, channel: { enum: [webhook, mail] }, type: *string, account: *text,
          state: &noticeState { enum: [pending, sent, failed, dismissed] }, attempts: *integer, error: *text, created_at: *time }
    Standing:
      description: How something that a buyer pays for stands. Null if there is nothing to say
      type: [object, "null"]
      required: [code, message, action, values]
      properties:
        code: { type: string, description: "Which sentence it is, such as `plan_payment_failed`. More may be added" }
        message: { type: string, description: "What happened and what happens next, in the user's language" }
        action: { enum: [billing, resume, subscribe, change_card, agree, continue, support, null] }
        values: *object
    TopUp:
      type: object
      required: [account, state, reason, pack, below, max_per_month, url]
      properties:
        account: *string
        state: { enum: ["off", needs_card, "on", paused] }
        reason: *text
        pack: *text
        below: &numberOrNull { type: [number, "null"] }
        max_per_month: { type: [integer, "null"] }
        used_this_month: *integer
        amount: *numberOrNull
        currency: *text
        agreed_at: *timeOrNull
        url: { type: [string, "null"], description: Where the user agrees and saves a card }
        standing: &standing { $ref: "#/components/schemas/Standing" }
    Overage:
      type: object
      required: [account, state, reason, limit, used]
      properties:
        account: *string
        state: { enum: ["off", "on", paused] }
        reason: { enum: [unpaid, price_changed, not_offered, null] }
        limit: *numberOrNull
        used: *number
        resets_at: *timeOrNull
        unbilled: { type: number, description: The money on the tab }
        currency: *text
        is_offered: *boolean
        price: { type: [number, "null"], description: Of one credit }
        max_limit: *numberOrNull
        standing: *standing
    Me:
      type: object
      required: [id, email, first_name, last_name, profile_image_url, plan, credits_remaining,
                 subscription_status, created_at]
      properties:
        { id: *string, email: *text, <<: *profile, plan: *text, credits_remaining: *number,
          subscription_status: *status, canceled_at: *timeOrNull, created_at: *time, entitlements: *entitlements,
          standings: { type: object, properties: { plan: *standing, payment: *standing, member: *standing } } }
    Plan:
      type: object
      required: [tier, name, max_users, credits_per_month, price_monthly_usd, free_regenerations, features]
      properties:
        { tier: *string, name: *string, max_users: *limitValue, credits_per_month: *limitValue,
          price_monthly_usd: { type: [number, "null"] }, price_yearly_usd: { type: [number, "null"] },
          free_regenerations: *limitValue, features: *strings,
          description: *text, credits_per_day: *number, entitlements: *entitlements }
      patternProperties: { "^max_.+_per_month$": *limitValue }
    EntryNotice:
      <<: &noticeBody { type: object, required: [type, timestamp, data] }
      properties:
        type: { enum: [credits.granted, credits.spent, credits.refunded, credits.reversed, credits.expired] }
        timestamp: *time
        data: { $ref: "#/components/schemas/Entry" }
    LowBalanceNotice:
      <<: *noticeBody
      properties:
        type: { enum: [credits.low] }
        timestamp: *time
        data:
          type: object
          required: [account, balance, threshold]
          properties: { account: *string, balance: *number, threshold: *number }
    ExpiringNotice:
      <<: *noticeBody
      properties:
        type: { enum: [credits.expiring] }
        timestamp: *time
        data:
          type: object
          required: [account, credits, expires_at]
          properties: { account: *string, credits: *number, expires_at: *time }
    JobNotice:
      <<: *noticeBody
      properties:
        type: { enum: [job.ended] }
        timestamp: *time
        data: { $ref: "#/components/schemas/Job" }
    StoreNotice:
      <<: *noticeBody
      properties:
        type: { enum: [store.unavailable] }
        timestamp: *time
        data:
          type: object
          required: [reason]
          properties: { reason: *string }
    FileNotice:
      <<: *noticeBody
      properties:
        type: { enum: [file.abandoned] }
        timestamp: *time
        data:
          type: object
          required: [job, account, source_url, reason]
          properties: { job: *string, account: *string, member: *text, source_url: *text, reason: *string }
    ProviderNotice:
      <<: *noticeBody
      properties:
        type: { enum: [provider.unavailable] }
        timestamp: *time
        data:
          type: object
          required: [provider, reason]
          properties: { provider: *string, reason: *string }
    UnpricedNotice:
      <<: *noticeBody
      properties:
        type: { enum: [usage.unpriced] }
        timestamp: *time
        data:
          type: object
          required: [operation, model, param]
          properties: { operation: *string, model: *text, param: *string }
    PlanNotice:
      <<: *noticeBody
      properties:
        type: { enum: [plan.changed] }
        timestamp: *time
        data:
          type: object
          required: [account, plan, previous_plan]
          properties: { account: *string, plan: *text, previous_plan: *text }
    BenefitNotice:
      <<: *noticeBody
      properties:
        type: { enum: [benefit.expired] }
        timestamp: *time
        data:
          type: object
          required: [account, operation, subject]
          properties: { account: *string, operation: *string, subject: *text }
    HeldEventNotice:
      <<: *noticeBody
      properties:
        type: { enum: [event.held] }
        timestamp: *time
        data:
          type: object
          required: [id, provider, type, reason]
          properties: { id: *integer, provider: *string, type: *string, reason: *string }
    OverageNotice:
      <<: *noticeBody
      properties:
        type: { enum: [overage.unpaid] }
        timestamp: *time
        data:
          type: object
          required: [account, invoice, amount, currency]
          properties: { account: *string, invoice: *string, amount: *number, currency: *string }
    TopUpSucceededNotice:
      <<: *noticeBody
      properties:
        type: { enum: [top_up.succeeded] }
        timestamp: *time
        data:
          type: object
          required: [account, attempt, payment, amount, currency]
          properties: { account: *string, attempt: *string, payment: *string, amount: *numberOrNull, currency: *text }
    TopUpFailedNotice:
      <<: *noticeBody
      properties:
        type: { enum: [top_up.failed] }
        timestamp: *time
        data:
          type: object
          required: [account, attempt, reason, error]
          properties: { account: *string, attempt: *string, reason: *text, error: *text }
    TopUpPausedNotice:
      <<: *noticeBody
      properties:
        type: { enum: [top_up.paused] }
        timestamp: *time
        data:
          type: object
          required: [account, reason]
          properties: { account: *string, reason: *string }

  responses:
    Problem:
      description: RFC 9457, with a stable code
      content: { application/problem+json: { schema: { $ref: "#/components/schemas/Problem" } } }
    UserError:
      description: The message is in the user's language
      content: { application/json: { schema: { $ref: "#/components/schemas/UserError" } } }
    Account: { description: The account, content: { application/json: { schema: { $ref: "#/components/schemas/Account" } } } }
    Entry: { description: The entry, content: { application/json: { schema: &entry { $ref: "#/components/schemas/Entry" } } } }
    Job: { description: The job, content: { application/json: { schema: &jobRef { $ref: "#/components/schemas/Job" } } } }
    Event: { description: The event, content: { application/json: { schema: &event { $ref: "#/components/schemas/Event" } } } }
    Me: { description: The user, content: { application/json: { schema: { $ref: "#/components/schemas/Me" } } } }
    Subscription:
      description: The subscription
      content: { application/json: { schema: &subscription { $ref: "#/components/schemas/Subscription" } } }
    TopUp: { description: The top-up, content: { application/json: { schema: { $ref: "#/components/schemas/TopUp" } } } }
    Overage: { description: The overage, content: { application/json: { schema: { $ref: "#/components/schemas/Overage" } } } }
    Key: { description: The key, content: { application/json: { schema: &customerKey { $ref: "#/components/schemas/Key" } } } }
    Membership:
      description: The member, and whose it is now
      content: { application/json: { schema: { type: object, properties: { id: *string, organization: *text, credits_per_month: *numberOrNull } } } }
    Url:
      description: Where to send the user
      content: { application/json: { schema: { type: object, required: [url], properties: { url: *string, expires_at: *time } } } }
    Ok:
      description: Done
      content: { application/json: { schema: { type: object, required: [ok], properties: { ok: *boolean, message: *string, cancel_at: *time } } } }
    UserJobs:
      description: A page, newest first
      content:
        application/json:
          schema:
            <<: &page { type: object, required: [data, next] }
            properties: { data: { type: array, items: &userJob { $ref: "#/components/schemas/UserJob" } }, next: *text }
    Keys:
      description: A page of those that are not revoked, newest first
      content: { application/json: { schema: { <<: *page, properties: { data: { type: array, items: *customerKey }, next: *text } } } }

# The notices that creditd posts to CREDITD_NOTIFY_URL.
webhooks:
  credits.granted:
    post:
      operationId: onCreditsGranted
      summary: Credits were added
      requestBody: &entryNotice { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/EntryNotice" } } } }
      <<: &signed
        security: []
        parameters:
          - { name: webhook-id, in: header, required: true, description: The same each time that the notice is sent, schema: *string }
          - { name: webhook-timestamp, in: header, required: true, description: "When it was signed, in Unix seconds", schema: *string }
          - { name: webhook-signature, in: header, required: true, description: As in Standard Webhooks, schema: *string }
        responses: { 2XX: { description: Delivered. After any other answer it is sent again } }
  credits.spent:
    post: { operationId: onCreditsSpent, summary: Credits were charged, requestBody: *entryNotice, <<: *signed }
  credits.refunded:
    post: { operationId: onCreditsRefunded, summary: A charge was refunded, requestBody: *entryNotice, <<: *signed }
  credits.reversed:
    post: { operationId: onCreditsReversed, summary: Credits were taken back, requestBody: *entryNotice, <<: *signed }
  credits.expired:
    post: { operationId: onCreditsExpired, summary: Credits expired, requestBody: *entryNotice, <<: *signed }
  credits.low:
    post:
      operationId: onCreditsLow
      summary: The balance fell below `reminders.low_balance`
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/LowBalanceNotice" } } } }
      <<: *signed
  credits.expiring:
    post:
      operationId: onCreditsExpiring
      summary: Bought credits expire within `reminders.expiring`
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/ExpiringNotice" } } } }
      <<: *signed
  job.ended:
    post:
      operationId: onJobEnded
      summary: A job ended
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/JobNotice" } } } }
      <<: *signed
  store.unavailable:
    post:
      operationId: onStoreUnavailable
      summary: The folder or the bucket takes no files
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/StoreNotice" } } } }
      <<: *signed
  file.abandoned:
    post:
      operationId: onFileAbandoned
      summary: A job's file will not be copied
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/FileNotice" } } } }
      <<: *signed
  provider.unavailable:
    post:
      operationId: onProviderUnavailable
      summary: Your balance or key at a provider is failing jobs
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/ProviderNotice" } } } }
      <<: *signed
  usage.unpriced:
    post:
      operationId: onUsageUnpriced
      summary: Something was used that has no price in the catalog
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/UnpricedNotice" } } } }
      <<: *signed
  plan.changed:
    post:
      operationId: onPlanChanged
      summary: An account's plan changed
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/PlanNotice" } } } }
      <<: *signed
  benefit.expired:
    post:
      operationId: onBenefitExpired
      summary: A lasting benefit ended
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/BenefitNotice" } } } }
      <<: *signed
  event.held:
    post:
      operationId: onEventHeld
      summary: A provider's event waits for an operator
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/HeldEventNotice" } } } }
      <<: *signed
  overage.unpaid:
    post:
      operationId: onOverageUnpaid
      summary: A bill for overage was not paid at the first try
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/OverageNotice" } } } }
      <<: *signed
  top_up.succeeded:
    post:
      operationId: onTopUpSucceeded
      summary: An automatic top-up was paid
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/TopUpSucceededNotice" } } } }
      <<: *signed
  top_up.failed:
    post:
      operationId: onTopUpFailed
      summary: An automatic top-up failed
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/TopUpFailedNotice" } } } }
      <<: *signed
  top_up.paused:
    post:
      operationId: onTopUpPaused
      summary: Automatic top-up was paused
      requestBody: { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/TopUpPausedNotice" } } } }
      <<: *signed

paths:
  /v1/accounts/{account}:
    parameters: &byAccount [&account { $ref: "#/components/parameters/account" }]
    get:
      operationId: getAccount
      summary: Read an account
      responses: &accountReply
        "200": { $ref: "#/components/responses/Account" }
        default: &problem { $ref: "#/components/responses/Problem" }
    put:
      operationId: putAccount
      summary: Create or change an account
      requestBody:
        content: { application/json: { schema: { type: object, properties: { email: *text, plan: *text, plan_until: *timeOrNull, locale: *locale, frozen: *boolean, guest: *boolean, <<: *profile } } } }
      responses: *accountReply
  /v1/accounts/{account}/entries:
    get:
      operationId: listEntries
      summary: List an account's entries
      parameters:
        - *account
        - &limit { $ref: "#/components/parameters/limit" }
        - &after { $ref: "#/components/parameters/after" }
        - &entriesFrom { name: from, in: query, description: A time or a UTC date, schema: *string }
        - &entriesUntil { name: until, in: query, description: A time (left out) or a UTC date (included), schema: *string }
        - &entriesFormat { name: format, in: query, x-download: true, description: "`csv` gives all of them, up to 100,000, in place of a page", schema: { enum: [json, csv] } }
      responses:
        "200":
          description: A page, newest first
          content:
            application/json: { schema: { <<: *page, properties: { data: { type: array, items: *entry }, next: *text } } }
            text/csv: { schema: *string }
        default: *problem
  /v1/accounts:
    get:
      operationId: listAccounts
      summary: List accounts
      parameters:
        - { name: search, in: query, description: "A part of an id, an email, a name or a claim code", schema: *string }
        - { name: plan, in: query, schema: *string }
        - { name: sort, in: query, description: Newest or highest first, schema: { enum: [created, spent, balance] } }
        - *limit
        - *after
      responses:
        "200":
          description: A page, in the order of their ids unless it is sorted
          content:
            application/json:
              schema: { <<: *page, properties: { data: { type: array, items: { $ref: "#/components/schemas/Account" } }, next: *text } }
        default: *problem
  /v1/accounts/{account}/grants:
    post:
      operationId: grant
      summary: Give or take credits, or give an award
      parameters: &postToAccount [*account, &key { $ref: "#/components/parameters/key" }]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - { type: object, required: [credits], properties: { credits: *number, reason: *string, expires_at: *time, note: *string, metadata: *metadata } }
                - { type: object, required: [award], properties: { award: *string, subject: *string, note: *string, metadata: *metadata } }
      responses: &entryReply { "200": { $ref: "#/components/responses/Entry" }, default: *problem }
  /v1/accounts/{account}/redemptions:
    post:
      operationId: redeem
      summary: Redeem a promo code
      parameters: *postToAccount
      requestBody: &code { required: true, content: { application/json: { schema: { type: object, required: [code], properties: { code: *string } } } } }
      responses: *entryReply
  /v1/accounts/{account}/merge:
    post:
      operationId: mergeGuest
      summary: Move a guest into this account
      parameters: *postToAccount
      requestBody: { required: true, content: { application/json: { schema: { type: object, required: [from], properties: { from: *string } } } } }
      responses: *accountReply
  /v1/accounts/{account}/payments:
    post:
      operationId: createPayment
      summary: Record a payment that no provider reports. With neither pack nor credits, it is a tip
      parameters: *postToAccount
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [amount, currency, reference]
              properties: { amount: *number, tax: *number, currency: *string, reference: *string, pack: *string, credits: *number, plan: *string, months: { type: integer }, note: *string }
      responses:
        "200": { description: The payment, content: { application/json: { schema: { $ref: "#/components/schemas/Payment" } } } }
        default: *problem
  /v1/benefits:
    get:
      operationId: listBenefits
      summary: List the benefits in force, over all accounts
      parameters: [{ name: operation, in: query, schema: *string }, { name: subject, in: query, schema: *string }, *limit, *after]
      responses:
        "200":
          description: A page, newest first
          content:
            application/json:
              schema:
                <<: *page
                properties:
                  next: *text
                  data:
                    type: array
                    items:
                      type: object
                      required: [account, operation, subject, expires_at]
                      properties: { account: *string, operation: *string, subject: *text, expires_at: *timeOrNull }
        default: *problem
  /v1/reminders:
    post:
      operationId: sendReminder
      summary: Mail a reminder of your own to the accounts that qualify
      parameters: [*key]
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [template], properties: { template: *string, min_available: *number, values: { type: object, additionalProperties: true } } }
      responses:
        "200":
          description: How many accounts qualify
          content: { application/json: { schema: { type: object, required: [count], properties: { count: *integer } } } }
        default: *problem
  /v1/accounts/{account}/charges:
    post:
      operationId: charge
      summary: Charge for one use of an operation
      parameters: *postToAccount
      requestBody: &useBody { required: true, content: { application/json: { schema: { $ref: "#/components/schemas/Use" } } } }
      responses:
        "200": { description: The charge, content: { application/json: { schema: &charge { $ref: "#/components/schemas/Charge" } } } }
        default: *problem
  /v1/accounts/{account}/quotes:
    post:
      operationId: quote
      summary: What a charge would do; changes nothing
      x-changes-nothing: true # so the clients send no key, which would have the reply stored
      parameters: *postToAccount
      requestBody: *useBody
      responses:
        "200":
          description: The quote
          content:
            application/json:
              schema: { type: object, required: [cost, available, allowed, code], properties: { allowed: *boolean, code: *text, <<: *priced } }
        default: *problem
  /v1/accounts/{account}/quota-resets:
    post:
      operationId: resetQuotas
      summary: Clear the named quotas, or all
      parameters: *postToAccount
      requestBody: { content: { application/json: { schema: { type: object, properties: { quotas: *strings } } } } }
      responses: *accountReply
  /v1/accounts/{account}/members:
    get:
      operationId: listMembers
      summary: List an organisation's members
      parameters: *byAccount
      responses:
        "200":
          description: All of them
          content:
            application/json:
              schema: { <<: *page, properties: { data: { type: array, items: { type: object, required: [id, email], properties: { id: *string, email: *text, credits_per_month: *numberOrNull } } }, next: *text } }
        default: *problem
  /v1/accounts/{account}/members/{member}:
    parameters: [*account, { name: member, in: path, required: true, schema: *string }]
    put:
      operationId: putMember
      summary: Add a member, or change their cap
      requestBody: { content: { application/json: { schema: { type: object, properties: { credits_per_month: *numberOrNull } } } } }
      responses: &membership { "200": { $ref: "#/components/responses/Membership" }, default: *problem }
    delete: { operationId: deleteMember, summary: Remove a member, responses: *membership }
  /v1/accounts/{account}/portal-links:
    post:
      operationId: createPortalLink
      summary: A link to the account page, good for 15 minutes
      parameters: *postToAccount
      responses: { "200": &url { $ref: "#/components/responses/Url" }, default: *problem }
  /v1/accounts/{account}/erasure:
    post: { operationId: eraseAccount, summary: Remove the person's data and keep the sums, parameters: *postToAccount, responses: *accountReply }
  /v1/accounts/{account}/usage:
    get:
      operationId: listAccountUsage
      summary: An account's uses and credits in a period
      parameters:
        - *account
        - &usageFrom { name: from, in: query, description: A time or a UTC date; by default 30 days before `until`, schema: *string }
        - &usageUntil { name: until, in: query, description: A time (left out) or a UTC date (included); by default today, schema: *string }
        - &usageBy { name: by, in: query, schema: { type: string, default: operation, pattern: '^(operation|day|member|key|params\..+)$' } }
        - &usageLimit { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 1000, default: 1000 } }
        - *after
      responses: &usageReply
        "200":
          description: Days in their order, and anything else with the dearest first
          content:
            application/json:
              schema:
                type: object
                required: [data, next]
                properties:
                  from: *time
                  until: *time
                  next: *text
                  data:
                    type: array
                    items:
                      type: object
                      required: [key, uses, credits]
                      properties: { key: *text, uses: *integer, credits: { type: number, description: "Spent, less refunds" } }
        default: *problem
  /v1/usage:
    get:
      operationId: listUsage
      summary: Uses and credits in a period, over all accounts
      parameters: [*usageFrom, *usageUntil, *usageBy, *usageLimit, *after]
      responses: *usageReply
  /v1/charges/{id}:
    get:
      operationId: getCharge
      summary: A charge, and how it was priced
      parameters: [&serial { $ref: "#/components/parameters/serial" }]
      responses:
        "200":
          description: The charge
          content:
            application/json:
              schema:
                type: object
                required: [id, account, operation, state, cost, params, metadata, lines]
                properties:
                  id: *integer
                  account: *string
                  operation: *string
                  state: { enum: [held, paid, returned] }
                  cost: *number
                  refunded: *number
                  subject: *text
                  member: *text
                  key: *text
                  job: *text
                  is_repeat: *boolean
                  used_free_repeat: *boolean
                  used_voucher: *boolean
                  created_at: *time
                  params: *object
                  metadata: *objectOrNull
                  priced_in: *text
                  markup: *text
                  credit_value: { type: [number, "null"] }
                  seller_cost: { type: [number, "null"], description: The sum of the lines in money }
                  lines:
                    type: array
                    items:
                      type: object
                      required: [param, quantity, rate, per]
                      properties:
                        model: { type: [string, "null"], description: Only in a charge for several calls }
                        param: *text
                        quantity: { type: [number, "null"] }
                        rate: { type: number, description: As the catalog wrote it }
                        per: { type: number, description: How many units the rate is for }
        default: *problem
  /v1/charges/{id}/refund:
    post:
      operationId: refundCharge
      summary: Refund a charge, or with credits a part of it
      parameters: &postBySerial [*serial, *key]
      requestBody: { content: { application/json: { schema: { type: object, properties: { credits: *number, <<: &why { reason: *text, note: *text } } } } } }
      responses: *entryReply
  /v1/entries/{id}/reverse:
    post:
      operationId: reverseEntry
      summary: Take back a grant that has no payment, or with credits a part of it. 409 `not_reversible`
      parameters: *postBySerial
      requestBody: { content: { application/json: { schema: { type: object, properties: { credits: *number, note: *text } } } } }
      responses: *entryReply
  /v1/books:
    get:
      operationId: getBooks
      summary: A month's books, in credits and in each currency
      parameters: [{ name: month, in: query, description: "A UTC month, as in 2030-01; by default the present one", schema: *string }]
      responses:
        "200": { description: The books, content: { application/json: { schema: { $ref: "#/components/schemas/Books" } } } }
        default: *problem
  /v1/accounts/{account}/checkouts:
    post:
      operationId: createCheckout
      summary: A provider's Checkout for a pack or a plan. 409 `already_subscribed`
      parameters: *postToAccount
      requestBody: &checkout
        content:
          application/json:
            schema:
              type: object
              properties:
                { pack: *string, plan: *string, quantity: *integer, interval: { enum: [month, year] }, provider: *string,
                  amount: *number, currency: *string, success_url: *string, cancel_url: *string }
      responses: { "200": *url, default: *problem }
  /v1/accounts/{account}/billing-portals:
    post:
      operationId: createBillingPortal
      summary: The provider's billing portal for the account's own customer. 409 `no_customer`
      parameters: *postToAccount
      requestBody: &portal { content: { application/json: { schema: { type: object, properties: { provider: *string, return_url: *string } } } } }
      responses: { "200": *url, default: *problem }
  /v1/accounts/{account}/cancellations:
    post:
      operationId: cancelPlans
      summary: End the account's plans with their periods. 502 `provider_refused`, and nothing has changed
      parameters: *postToAccount
      responses:
        "200":
          description: The provider has agreed
          content: { application/json: { schema: { type: object, required: [cancel_at], properties: { account: *string, cancel_at: *time } } } }
        default: *problem
  /v1/accounts/{account}/resumptions:
    post:
      operationId: resumePlans
      summary: Undo a cancellation that has not taken effect. 409 `nothing_to_resume`
      parameters: *postToAccount
      responses:
        "200":
          description: The provider has agreed
          content: { application/json: { schema: { type: object, required: [account, subscription_status], properties: { account: *string, subscription_status: *string } } } }
        default: *problem
  /v1/accounts/{account}/auto-top-up:
    parameters: *byAccount
    get:
      operationId: getAutoTopUp
      summary: Read an account's automatic top-up
      responses: &topUpReply { "200": &topUp { $ref: "#/components/responses/TopUp" }, default: *problem }
    put:
      operationId: putAutoTopUp
      summary: Ask for automatic top-up on these terms
      requestBody: &topUpTerms
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [pack, below, max_per_month]
              properties: { pack: *string, below: *number, max_per_month: *integer, new_card: *boolean, success_url: *string, cancel_url: *string }
      responses: *topUpReply
    delete: { operationId: deleteAutoTopUp, summary: Switch automatic top-up off, responses: *topUpReply }
  /v1/accounts/{account}/overage:
    parameters: *byAccount
    get:
      operationId: getOverage
      summary: Read an account's overage
      responses: &overageReply { "200": &overage { $ref: "#/components/responses/Overage" }, default: *problem }
    put:
      operationId: putOverage
      summary: Agree to overage up to this many credits a month. 409 `not_offered`
      requestBody: &overageTerms
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [limit]
              properties: { limit: *number, price: { type: number, description: The most that a credit may cost } }
      responses: *overageReply
    delete: { operationId: deleteOverage, summary: Switch overage off, responses: *overageReply }
  /v1/accounts/{account}/keys:
    get:
      operationId: listKeys
      summary: List an account's keys
      parameters: [*account, *limit, *after]
      responses: { "200": &keys { $ref: "#/components/responses/Keys" }, default: *problem }
    post:
      operationId: createKey
      summary: Make a key, whose secret is shown this once
      parameters: *postToAccount
      requestBody: &keyTerms
        content:
          application/json:
            schema:
              type: object
              properties:
                { name: *string, expires_at: *time, operations: *strings,
                  limit: { type: object, required: [credits], properties: *budget } }
      responses: &keyReply { "200": &oneKey { $ref: "#/components/responses/Key" }, default: *problem }
  /v1/accounts/{account}/keys/{id}:
    delete:
      operationId: revokeKey
      summary: Revoke a key
      parameters: [*account, &id { $ref: "#/components/parameters/id" }]
      responses: *keyReply
  /v1/keys/verify:
    post:
      operationId: verifyKey
      summary: Find a key by its secret. 404 if it is unknown, revoked or expired
      parameters: &post [*key]
      requestBody: { required: true, content: { application/json: { schema: { type: object, required: [secret], properties: { secret: *string } } } } }
      responses: *keyReply
  /v1/accounts/{account}/customers:
    get:
      operationId: listCustomers
      summary: The customers at providers that are proven to be the account's own
      parameters: *byAccount
      responses:
        "200":
          description: All of them
          content:
            application/json:
              schema:
                <<: *page
                properties:
                  data: { type: array, items: &customer { $ref: "#/components/schemas/Customer" } }
                  next: *text
        default: *problem
  /v1/accounts/{account}/customers/{provider}/{customer}:
    parameters:
      [*account, { name: provider, in: path, required: true, schema: *string },
       { name: customer, in: path, required: true, schema: *string }]
    put:
      operationId: putCustomer
      summary: Say that a customer is the account's own
      responses: &customerReply
        "200": { description: The link, content: { application/json: { schema: *customer } } }
        default: *problem
    delete: { operationId: deleteCustomer, summary: Forget that a customer is the account's own, responses: *customerReply }
  /v1/payments:
    get:
      operationId: listPayments
      summary: List payments
      parameters:
        - { name: account, in: query, schema: *string }
        - { name: from, in: query, description: A time or a UTC date, schema: *string }
        - { name: until, in: query, description: A time (left out) or a UTC date (included), schema: *string }
        - *limit
        - *after
      responses:
        "200":
          description: A page, newest first
          content:
            application/json:
              schema:
                <<: *page
                properties:
                  data: { type: array, items: &payment { $ref: "#/components/schemas/Payment" } }
                  next: *text
        default: *problem
  /v1/payments/{id}:
    get:
      operationId: getPayment
      summary: A payment, by the id of its session, invoice, intent or transaction
      parameters: [*id]
      responses: { "200": { description: The payment, content: { application/json: { schema: *payment } } }, default: *problem }
  /v1/payments/{id}/reverse:
    post:
      operationId: reversePayment
      summary: Record that a payment was refunded, where its provider does not say so
      parameters: &postById [*id, *key]
      requestBody:
        content: { application/json: { schema: { type: object, properties: { amount: { type: number, description: The money refunded so far } } } } }
      responses:
        "200":
          description: The payment
          content:
            application/json:
              schema: { type: object, properties: { <<: *paymentFields, payment: *string, available: *number } }
        default: *problem
  /v1/jobs:
    post:
      operationId: startJob
      summary: Start a job
      parameters: *post
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [account, operation]
              properties: { account: *string, <<: [*use, &task { provider: *string, task_id: *string, route: *string }], input: *object, overdraw: *overdraw }
      responses: &jobReply { "200": { $ref: "#/components/responses/Job" }, default: *problem }
    get:
      operationId: listJobs
      summary: List an account's jobs
      parameters: [{ name: account, in: query, required: true, schema: *string }, { name: state, in: query, schema: *jobState }, *limit, *after]
      responses:
        "200":
          description: A page, newest first
          content: { application/json: { schema: { <<: *page, properties: { data: { type: array, items: *jobRef }, next: *text } } } }
        default: *problem
  /v1/jobs/{id}:
    get:
      operationId: getJob
      summary: Read a job, or wait for its end
      parameters: &waitForJob [*id, { name: wait, in: query, description: "As in 30s; 60 s at most", schema: *string }]
      responses: *jobReply
  /v1/jobs/{id}/cancel:
    post:
      operationId: cancelJob
      summary: Cancel a job whose task has not begun, or can be stopped
      parameters: *postById
      responses: *jobReply
  /v1/jobs/{id}/attach:
    post:
      operationId: attachTask
      summary: Give a job its task
      parameters: *postById
      requestBody: { required: true, content: { application/json: { schema: { type: object, required: [task_id], properties: *task } } } }
      responses: *jobReply
  /v1/jobs/{id}/complete:
    post:
      operationId: completeJob
      summary: Report a success, with the real params
      parameters: *postById
      requestBody: { content: { application/json: { schema: { type: object, properties: { params: *object, usage: *usage, metadata: *metadata, result_urls: *strings, waive: *boolean } } } } }
      responses: *jobReply
  /v1/jobs/{id}/fail:
    post:
      operationId: failJob
      summary: Report a failure
      parameters: *postById
      requestBody: { content: { application/json: { schema: { type: object, properties: { error: *string, error_code: { enum: [input_refused, content_refused, provider_failed, provider_unavailable, no_result, canceled] } } } } } }
      responses: *jobReply
  /v1/subscriptions:
    post:
      operationId: createSubscription
      summary: Subscribe an account to one creator
      parameters: *post
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [account, target], properties: { account: *string, target: *string, tier: *string, price: *number } }
      responses: &subscriptionReply { "200": { $ref: "#/components/responses/Subscription" }, default: *problem }
    get:
      operationId: listSubscriptions
      summary: List subscriptions to creators, by either side
      parameters: [{ name: account, in: query, schema: *string }, { name: target, in: query, schema: *string }, *limit, *after]
      responses:
        "200":
          description: A page, newest first
          content: { application/json: { schema: { <<: *page, properties: { data: { type: array, items: *subscription }, next: *text } } } }
        default: *problem
  /v1/subscriptions/{id}:
    delete: { operationId: cancelSubscription, summary: Cancel a subscription to a creator, parameters: [*id], responses: *subscriptionReply }
  /v1/events:
    get:
      operationId: listEvents
      summary: List events
      parameters:
        [{ name: state, in: query, schema: *eventState }, { name: provider, in: query, schema: *string },
         { name: external_id, in: query, schema: *string }, *limit, *after]
      responses:
        "200":
          description: A page, newest first
          content: { application/json: { schema: { <<: *page, properties: { data: { type: array, items: *event }, next: *text } } } }
        default: *problem
  /v1/events/{id}:
    get:
      operationId: getEvent
      summary: Read an event, with its body
      parameters: [*serial]
      responses: &eventReply { "200": { $ref: "#/components/responses/Event" }, default: *problem }
  /v1/events/{id}/replay:
    post: { operationId: replayEvent, summary: Read and apply an event again, parameters: *postBySerial, responses: *eventReply }
  /v1/events/{id}/assign:
    post:
      operationId: assignEvent
      summary: Say whose a held payment is, and perhaps what it bought
      parameters: *postBySerial
      requestBody:
        required: true
        content: { application/json: { schema: { type: object, required: [account], properties: { account: *string, pack: *string } } } }
      responses: *eventReply
  /v1/events/{id}/dismiss:
    post: { operationId: dismissEvent, summary: Mark a held or dead event as ignored, parameters: *postBySerial, requestBody: { content: { application/json: { schema: { type: object, properties: *why } } } }, responses: *eventReply }
  /v1/backfills:
    post:
      operationId: startBackfill
      summary: Fetch the payment providers' events since a time
      parameters: *post
      requestBody: { required: true, content: { application/json: { schema: { type: object, required: [since], properties: { since: *time } } } } }
      responses:
        "200":
          description: It has been queued
          content: { application/json: { schema: { type: object, properties: { providers: *strings, since: *time } } } }
        default: *problem
  /v1/notices:
    get:
      operationId: listNotices
      summary: List outbound webhooks and mails
      parameters: [{ name: state, in: query, schema: *noticeState }, *limit, *after]
      responses:
        "200":
          description: A page, newest first
          content:
            application/json:
              schema: { <<: *page, properties: { data: { type: array, items: &notice { $ref: "#/components/schemas/Notice" } }, next: *text } }
        default: *problem
  /v1/notices/{id}/replay:
    post:
      operationId: replayNotice
      summary: Send a notice again, under the same id. A mail goes to the account's present address
      parameters: *postById
      responses: { "200": { description: The notice, content: { application/json: { schema: *notice } } }, default: *problem }
  /v1/notices/{id}/dismiss:
    post:
      operationId: dismissNotice
      summary: Clear a notice that failed
      parameters: *postById
      responses: { "200": { description: The notice, content: { application/json: { schema: *notice } } }, default: *problem }
  /v1/queue:
    get:
      operationId: getQueue
      summary: Count the work in the queue
      responses:
        "200":
          description: The counts
          content:
            application/json:
              schema:
                type: object
                required: [due, scheduled, held, dead]
                properties: { due: *integer, scheduled: { type: integer, description: Counted up to 1000 }, held: *integer, dead: *integer }
        default: *problem
  /v1/test-clock:
    post:
      operationId: advanceTestClock
      summary: Move the ledger's time forward; needs CREDITD_TEST_CLOCK=1
      parameters: *post
      requestBody:
        required: true
        content: { application/json: { schema: { type: object, required: [advance], properties: { advance: { type: string, examples: [31d] } } } } }
      responses:
        "200": { description: The new time, content: { application/json: { schema: { type: object, properties: { now: *time } } } } }
        default: *problem

  /api/account/me:
    get:
      operationId: userGetProfile
      summary: The user
      security: &user [{ userToken: [] }, { userCookie: [] }]
      responses: &me { "200": { $ref: "#/components/responses/Me" }, default: &userError { $ref: "#/components/responses/UserError" } }
    patch:
      operationId: userChangeProfile
      summary: Change the names or the image
      security: *user
      requestBody: { content: { application/json: { schema: { $ref: "#/components/schemas/Profile" } } } }
      responses: *me
  /api/account/credits:
    get:
      operationId: userGetCredits
      summary: What is left, and the last 50 entries
      security: *user
      responses:
        "200":
          description: The credits
          content:
            application/json:
              schema:
                type: object
                required: [credits_remaining, ledger]
                properties:
                  credits_remaining: *number
                  ledger: { type: array, items: { type: object, properties: { delta: *number, reason: *string, job_id: *text, created_at: *time } } }
        default: *userError
  /api/account/subscription/cancel:
    post:
      operationId: userCancelPlans
      summary: Cancel at the period's end
      <<: &userPost { security: *user, parameters: *post }
      responses: &ok { "200": { $ref: "#/components/responses/Ok" }, default: *userError }
  /api/account/subscription/resume:
    post:
      operationId: userResumePlans
      summary: Undo a cancellation that has not taken effect
      <<: *userPost
      responses: *ok
  /api/billing/create-checkout:
    post:
      operationId: userCreateCheckout
      summary: A provider's Checkout for a pack or a plan
      <<: *userPost
      requestBody: *checkout
      responses: &userUrl { "200": *url, default: *userError }
  /api/billing/create-portal:
    post:
      operationId: userCreateBillingPortal
      summary: The provider's billing portal
      <<: *userPost
      requestBody: *portal
      responses: *userUrl
  /api/billing/auto-top-up:
    get: { operationId: userGetAutoTopUp, summary: The user's automatic top-up, security: *user, responses: &userTopUp { "200": *topUp, default: *userError } }
    put: { operationId: userPutAutoTopUp, summary: Ask for it on these terms, security: *user, requestBody: *topUpTerms, responses: *userTopUp }
    delete: { operationId: userDeleteAutoTopUp, summary: Switch it off, security: *user, responses: *userTopUp }
  /api/billing/overage:
    get: { operationId: userGetOverage, summary: The user's overage, security: *user, responses: &userOverage { "200": *overage, default: *userError } }
    put: { operationId: userPutOverage, summary: Agree to it, security: *user, requestBody: *overageTerms, responses: *userOverage }
    delete: { operationId: userDeleteOverage, summary: Switch it off, security: *user, responses: *userOverage }
  /api/keys:
    get: { operationId: userListKeys, summary: The user's keys, security: *user, parameters: [*limit, *after], responses: { "200": *keys, default: *userError } }
    post: { operationId: userCreateKey, summary: Make one, <<: *userPost, requestBody: *keyTerms, responses: &userKey { "200": *oneKey, default: *userError } }
  /api/keys/{id}:
    delete: { operationId: userRevokeKey, summary: Revoke one, security: *user, parameters: [*id], responses: *userKey }
  /api/create-job:
    post:
      operationId: userStartJob
      summary: Start a public operation. With no `input`, the rest of the body is the input
      security: &userOrKey [{ userToken: [] }, { userCookie: [] }, { customerKey: [] }]
      parameters: *post
      requestBody:
        content: { application/json: { schema: { type: object, properties: { operation: *string, input: *object, params: *object, subject: *string, metadata: *metadata } } } }
      responses: &userJobReply { "200": { description: The job, content: { application/json: { schema: *userJob } } }, default: *userError }
  /api/jobs:
    get:
      operationId: userListJobs
      summary: The user's own jobs
      security: *userOrKey
      <<: &userJobs
        security: *user
        parameters: [*limit, *after]
        responses: { "200": { $ref: "#/components/responses/UserJobs" }, default: *userError }
  /api/jobs/{id}:
    get: { operationId: userGetJob, summary: "One of them, now or at its end", security: *userOrKey, parameters: *waitForJob, responses: *userJobReply }
  /api/jobs/{id}/cancel:
    post: { operationId: userCancelJob, summary: Cancel one that its provider has not begun, security: *userOrKey, parameters: *postById, responses: *userJobReply }
  /api/videos:
    get: { operationId: userListResults, summary: Those of them that have a result, <<: *userJobs }
  /api/logout:
    post: { operationId: userLogOut, summary: End the cookie, <<: *userPost, responses: *ok }
  /api/credits/info:
    get:
      operationId: userGetMonth
      summary: The month's credits
      security: *userOrKey
      responses:
        "200":
          description: The figures
          content:
            application/json:
              schema:
                <<: &envelope { type: object, required: [status, data] }
                properties:
                  status: &success { const: success }
                  data:
                    type: object
                    properties:
                      { credits_total: *limitValue, credits_used: *number, credits_available: *limitValue,
                        credits_percentage: *number, reset_date: *timeOrNull, plan_tier: *text, limits: *limits }
        default: *userError
  /api/credits/history:
    get:
      operationId: userListEntries
      summary: The entries, newest first
      security: *user
      parameters:
        - { name: limit, in: query, description: Over 100 counts as 100, schema: { type: integer, default: 50 } }
        - { name: offset, in: query, schema: *integer }
        - *entriesFrom
        - *entriesUntil
        - *entriesFormat
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema:
                <<: *envelope
                properties:
                  status: *success
                  count: *integer
                  pagination: { type: object, properties: { limit: *integer, offset: *integer } }
                  data:
                    type: array
                    items:
                      type: object
                      properties:
                        { id: *integer, organization_id: *string, user_id: *text, amount: *number, type: *string,
                          description: *string, rfx_id: *text, metadata: *object, created_at: *time }
            text/csv: { schema: *string }
        default: *userError
  /api/credits/regenerations/{id}:
    get:
      operationId: userGetRepeats
      summary: The repeats of one subject
      security: *user
      parameters: [*id]
      responses:
        "200":
          description: The counts
          content:
            application/json:
              schema:
                <<: *envelope
                properties:
                  status: *success
                  data:
                    type: object
                    properties:
                      { rfx_id: *string, has_free_regeneration: *boolean, free_regenerations_used: *integer,
                        free_regenerations_limit: *limitValue, regeneration_count: *integer, plan_tier: *text, message: *string }
        default: *userError
  /api/credits/spend:
    post:
      operationId: userSpend
      summary: Buy a public operation
      security: *userOrKey
      parameters: *post
      requestBody: { content: { application/json: { schema: { type: object, properties: { operation: *string, params: *object, subject: *string, cost: { type: number, description: The price that the user confirmed. Any other is 409 `price_changed` }, metadata: *metadata } } } } }
      responses:
        "200":
          description: The charge
          content: { application/json: { schema: { <<: *envelope, properties: { status: *success, data: *charge } } } }
        default: *userError
  /api/credits/redeem:
    post:
      operationId: userRedeem
      summary: Redeem a promo code
      <<: *userPost
      requestBody: *code
      responses:
        "200":
          description: The entry
          content: { application/json: { schema: { <<: *envelope, properties: { status: *success, data: *entry } } } }
        default: *userError
  /api/credits/plans:
    get:
      operationId: listPlans
      summary: The plans
      security: []
      responses:
        "200":
          description: In the catalog's order
          content:
            application/json:
              schema:
                <<: *envelope
                properties: { status: *success, count: *integer, data: { type: array, items: &plan { $ref: "#/components/schemas/Plan" } } }
        default: *userError
  /api/credits/plan/{id}:
    get:
      operationId: getPlan
      summary: One plan
      security: []
      parameters: [*id]
      responses:
        "200":
          description: The plan
          content: { application/json: { schema: { <<: *envelope, properties: { status: *success, data: *plan } } } }
        default: *userError
  /api/credits/costs:
    get:
      operationId: listCosts
      summary: What each operation costs
      security: []
      responses:
        "200":
          description: By name
          content:
            application/json:
              schema: { <<: *envelope, properties: { status: *success, data: { type: object, additionalProperties: *number } } }
        default: *userError
