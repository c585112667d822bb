// @generated from handlers/api/openapi.yaml by `make generate-clients`. Do not edit.
export interface components {
    schemas: {
        GetAccountRequest: {
            account: string;
        };
        /** @enum {unknown} */
        Status: "inactive" | "trialing" | "active" | "past_due" | "canceled";
        Limit: number | "unlimited";
        AccountQuotasItem: {
            limit: components["schemas"]["Limit"];
            used: number;
            remaining: components["schemas"]["Limit"];
            per?: ("day" | "week" | "month" | "lifetime") | string;
        };
        PlanLimit: {
            /** @enum {unknown} */
            kind: "uses" | "credits" | "open_jobs";
            name: string | null;
            limit: components["schemas"]["Limit"];
            used: number;
            per: string | null;
            /** Format: date-time */
            resets_at: string | null;
        };
        AccountBenefitsItem: {
            operation: string;
            subject: string | null;
            /** Format: date-time */
            expires_at: string | null;
        };
        Account: {
            id: string;
            email: string | null;
            /** @enum {unknown} */
            locale?: "en" | "es";
            first_name?: string | null;
            last_name?: string | null;
            profile_image_url?: string | null;
            organization?: string | null;
            claim_code: string;
            /** Format: date-time */
            created_at?: string;
            balance: number;
            held: number;
            available: number;
            earned_total: number;
            spent_total: number;
            plan: string | null;
            next_plan?: string | null;
            /** Format: date-time */
            month_ends_at?: string | null;
            subscription_status: components["schemas"]["Status"];
            /** Format: date-time */
            canceled_at?: string | null;
            /** Format: date-time */
            plan_until?: string | null;
            /** Format: date-time */
            last_payment_at?: string | null;
            spent_this_month?: number;
            frozen?: boolean;
            guest?: boolean;
            merged_into?: string | null;
            quotas: {
                [key: string]: components["schemas"]["AccountQuotasItem"];
            };
            limits?: components["schemas"]["PlanLimit"][];
            entitlements?: {
                [key: string]: boolean | number | string | null;
            };
            benefits: components["schemas"]["AccountBenefitsItem"][];
            vouchers: {
                [key: string]: number;
            };
        };
        PutAccountRequest: {
            account: string;
            email?: string | null;
            plan?: string | null;
            /** Format: date-time */
            plan_until?: string | null;
            /** @enum {unknown} */
            locale?: "en" | "es";
            frozen?: boolean;
            guest?: boolean;
            first_name?: string | null;
            last_name?: string | null;
            profile_image_url?: string | null;
        };
        ListEntriesRequest: {
            account: string;
            /** @default 50 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
            /** @description A time or a UTC date */
            from?: string;
            /** @description A time (left out) or a UTC date (included) */
            until?: string;
        };
        EntryLinesItem: {
            model?: string | null;
            param?: string | null;
            quantity?: number | null;
            rate?: number;
            per?: number;
        };
        Entry: {
            id: number;
            account: string;
            amount: number;
            balance_after: number;
            /** @enum {unknown} */
            kind: "grant" | "charge" | "refund" | "reversal" | "expiry";
            reason: string;
            operation: string | null;
            subject: string | null;
            member: string | null;
            job: string | null;
            charge: number | null;
            payment: string | null;
            event: number | null;
            operator: string | null;
            note: string | null;
            metadata?: {
                [key: string]: unknown;
            } | null;
            params?: {
                [key: string]: unknown;
            } | null;
            /** @description How a charge was priced */
            lines?: components["schemas"]["EntryLinesItem"][] | null;
            /** Format: date-time */
            created_at: string;
        };
        ListEntriesReply: {
            data: components["schemas"]["Entry"][];
            next: string | null;
        };
        ListAccountsRequest: {
            /** @description A part of an id, an email, a name or a claim code */
            search?: string;
            plan?: string;
            /**
             * @description Newest or highest first
             * @enum {unknown}
             */
            sort?: "created" | "spent" | "balance";
            /** @default 50 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        ListAccountsReply: {
            data: components["schemas"]["Account"][];
            next: string | null;
        };
        GrantRequest: {
            account: string;
            credits: number;
            reason?: string;
            /** Format: date-time */
            expires_at?: string;
            note?: string;
            /** @description Your own, of up to 4 KiB. Entries show it, also to the user */
            metadata?: object;
        } | {
            account: string;
            award: string;
            subject?: string;
            note?: string;
            /** @description Your own, of up to 4 KiB. Entries show it, also to the user */
            metadata?: object;
        };
        RedeemRequest: {
            account: string;
            code: string;
        };
        MergeGuestRequest: {
            account: string;
            from: string;
        };
        CreatePaymentRequest: {
            account: string;
            amount: number;
            tax?: number;
            currency: string;
            reference: string;
            pack?: string;
            credits?: number;
            plan?: string;
            months?: number;
            note?: string;
        };
        Payment: {
            id: string;
            account: string;
            provider: string;
            amount: number | null;
            currency: string | null;
            /** @description The part of the amount that is tax; null if that is not known */
            tax: number | null;
            /** @description The part of the amount that has gone back */
            refunded: number;
            credits: number;
            reversed: number;
            /** Format: date-time */
            created_at: string;
        };
        ListBenefitsRequest: {
            operation?: string;
            subject?: string;
            /** @default 50 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        ListBenefitsReplyDataItem: {
            account: string;
            operation: string;
            subject: string | null;
            /** Format: date-time */
            expires_at: string | null;
        };
        ListBenefitsReply: {
            next: string | null;
            data: components["schemas"]["ListBenefitsReplyDataItem"][];
        };
        SendReminderRequest: {
            template: string;
            min_available?: number;
            values?: object;
        };
        SendReminderReply: {
            count: number;
        };
        ChargeRequest: {
            account: string;
            operation: string;
            params?: object;
            /** @description A model's usage object as it came, or a list with one for each call. An item may also name its model and service_tier */
            usage?: object | object[];
            subject?: string;
            member?: string;
            /** @description The id of one of the account's keys */
            key?: string;
            /** @description Your own, of up to 4 KiB. Entries show it, also to the user */
            metadata?: object;
            /** @description Records use that has already happened, and is never refused */
            overdraw?: boolean;
        };
        Charge: {
            id: number;
            operation: string;
            /** @description What is left of each quota that it counted */
            quotas?: {
                [key: string]: components["schemas"]["Limit"];
            };
            cost: number;
            available: number;
            is_repeat: boolean;
            used_free_repeat: boolean;
            used_voucher?: boolean;
        };
        QuoteRequest: {
            account: string;
            operation: string;
            params?: object;
            /** @description A model's usage object as it came, or a list with one for each call. An item may also name its model and service_tier */
            usage?: object | object[];
            subject?: string;
            member?: string;
            /** @description The id of one of the account's keys */
            key?: string;
            /** @description Your own, of up to 4 KiB. Entries show it, also to the user */
            metadata?: object;
            /** @description Records use that has already happened, and is never refused */
            overdraw?: boolean;
        };
        QuoteReply: {
            allowed: boolean;
            code: string | null;
            cost: number;
            available: number;
            is_repeat?: boolean;
            used_free_repeat?: boolean;
            used_voucher?: boolean;
        };
        ResetQuotasRequest: {
            account: string;
            quotas?: string[];
        };
        ListMembersRequest: {
            account: string;
        };
        ListMembersReplyDataItem: {
            id: string;
            email: string | null;
            credits_per_month?: number | null;
        };
        ListMembersReply: {
            data: components["schemas"]["ListMembersReplyDataItem"][];
            next: string | null;
        };
        PutMemberRequest: {
            account: string;
            member: string;
            credits_per_month?: number | null;
        };
        MembershipReply: {
            id?: string;
            organization?: string | null;
            credits_per_month?: number | null;
        };
        DeleteMemberRequest: {
            account: string;
            member: string;
        };
        CreatePortalLinkRequest: {
            account: string;
        };
        UrlReply: {
            url: string;
            /** Format: date-time */
            expires_at?: string;
        };
        EraseAccountRequest: {
            account: string;
        };
        ListAccountUsageRequest: {
            account: string;
            /** @description A time or a UTC date; by default 30 days before `until` */
            from?: string;
            /** @description A time (left out) or a UTC date (included); by default today */
            until?: string;
            /** @default operation */
            by?: string;
            /** @default 1000 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        ListAccountUsageReplyDataItem: {
            key: string | null;
            uses: number;
            /** @description Spent, less refunds */
            credits: number;
        };
        ListAccountUsageReply: {
            /** Format: date-time */
            from?: string;
            /** Format: date-time */
            until?: string;
            next: string | null;
            data: components["schemas"]["ListAccountUsageReplyDataItem"][];
        };
        ListUsageRequest: {
            /** @description A time or a UTC date; by default 30 days before `until` */
            from?: string;
            /** @description A time (left out) or a UTC date (included); by default today */
            until?: string;
            /** @default operation */
            by?: string;
            /** @default 1000 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        ListUsageReplyDataItem: {
            key: string | null;
            uses: number;
            /** @description Spent, less refunds */
            credits: number;
        };
        ListUsageReply: {
            /** Format: date-time */
            from?: string;
            /** Format: date-time */
            until?: string;
            next: string | null;
            data: components["schemas"]["ListUsageReplyDataItem"][];
        };
        GetChargeRequest: {
            id: number;
        };
        GetChargeReplyLinesItem: {
            /** @description Only in a charge for several calls */
            model?: string | null;
            param: string | null;
            quantity: number | null;
            /** @description As the catalog wrote it */
            rate: number;
            /** @description How many units the rate is for */
            per: number;
        };
        GetChargeReply: {
            id: number;
            account: string;
            operation: string;
            /** @enum {unknown} */
            state: "held" | "paid" | "returned";
            cost: number;
            refunded?: number;
            subject?: string | null;
            member?: string | null;
            key?: string | null;
            job?: string | null;
            is_repeat?: boolean;
            used_free_repeat?: boolean;
            used_voucher?: boolean;
            /** Format: date-time */
            created_at?: string;
            params: {
                [key: string]: unknown;
            };
            metadata: {
                [key: string]: unknown;
            } | null;
            priced_in?: string | null;
            markup?: string | null;
            credit_value?: number | null;
            /** @description The sum of the lines in money */
            seller_cost?: number | null;
            lines: components["schemas"]["GetChargeReplyLinesItem"][];
        };
        RefundChargeRequest: {
            id: number;
            credits?: number;
            reason?: string | null;
            note?: string | null;
        };
        ReverseEntryRequest: {
            id: number;
            credits?: number;
            note?: string | null;
        };
        GetBooksRequest: {
            /** @description A UTC month, as in 2030-01; by default the present one */
            month?: string;
        };
        RollForward: {
            opening: number;
            added: number;
            spent: number;
            expired: number;
            reversed: number;
            closing: number;
        };
        BooksCredits: {
            bought: components["schemas"]["RollForward"];
            plan: components["schemas"]["RollForward"];
            free: components["schemas"]["RollForward"];
            overage: components["schemas"]["RollForward"];
            debt: components["schemas"]["RollForward"];
        };
        BooksMoneyItem: {
            opening: number;
            added: number;
            spent: number;
            expired: number;
            reversed: number;
            closing: number;
            /** @description With tax */
            paid: number;
            /** @description With tax */
            refunded: number;
            /** @description Net of refunds */
            tax: number;
            /** @description Paid for overage, before tax and net of refunds */
            overage: number;
            /** @description Money that bought no credits in this month */
            other: number;
            /** @description How many payments are counted as having no tax because it is not known */
            tax_unknown: number;
        };
        Books: {
            month: string;
            /** @description The time of an upgrade, if this month began before it */
            exact_since: string | null;
            credits: components["schemas"]["BooksCredits"];
            /** @description By currency */
            money: {
                [key: string]: components["schemas"]["BooksMoneyItem"];
            };
        };
        CreateCheckoutRequest: {
            account: string;
            pack?: string;
            plan?: string;
            quantity?: number;
            /** @enum {unknown} */
            interval?: "month" | "year";
            provider?: string;
            amount?: number;
            currency?: string;
            success_url?: string;
            cancel_url?: string;
        };
        CreateBillingPortalRequest: {
            account: string;
            provider?: string;
            return_url?: string;
        };
        CancelPlansRequest: {
            account: string;
        };
        CancelPlansReply: {
            account?: string;
            /** Format: date-time */
            cancel_at: string;
        };
        ResumePlansRequest: {
            account: string;
        };
        ResumePlansReply: {
            account: string;
            subscription_status: string;
        };
        GetAutoTopUpRequest: {
            account: string;
        };
        /** @description How something that a buyer pays for stands. Null if there is nothing to say */
        Standing: {
            /** @description Which sentence it is, such as `plan_payment_failed`. More may be added */
            code: string;
            /** @description What happened and what happens next, in the user's language */
            message: string;
            /** @enum {unknown} */
            action: "billing" | "resume" | "subscribe" | "change_card" | "agree" | "continue" | "support" | null;
            values: {
                [key: string]: unknown;
            };
        } | null;
        TopUp: {
            account: string;
            /** @enum {unknown} */
            state: "off" | "needs_card" | "on" | "paused";
            reason: string | null;
            pack: string | null;
            below: number | null;
            max_per_month: number | null;
            used_this_month?: number;
            amount?: number | null;
            currency?: string | null;
            /** Format: date-time */
            agreed_at?: string | null;
            /** @description Where the user agrees and saves a card */
            url: string | null;
            standing?: components["schemas"]["Standing"];
        };
        PutAutoTopUpRequest: {
            account: string;
            pack: string;
            below: number;
            max_per_month: number;
            new_card?: boolean;
            success_url?: string;
            cancel_url?: string;
        };
        DeleteAutoTopUpRequest: {
            account: string;
        };
        GetOverageRequest: {
            account: string;
        };
        Overage: {
            account: string;
            /** @enum {unknown} */
            state: "off" | "on" | "paused";
            /** @enum {unknown} */
            reason: "unpaid" | "price_changed" | "not_offered" | null;
            limit: number | null;
            used: number;
            /** Format: date-time */
            resets_at?: string | null;
            /** @description The money on the tab */
            unbilled?: number;
            currency?: string | null;
            is_offered?: boolean;
            /** @description Of one credit */
            price?: number | null;
            max_limit?: number | null;
            standing?: components["schemas"]["Standing"];
        };
        PutOverageRequest: {
            account: string;
            limit: number;
            /** @description The most that a credit may cost */
            price?: number;
        };
        DeleteOverageRequest: {
            account: string;
        };
        ListKeysRequest: {
            account: string;
            /** @default 50 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        Key: {
            id: string;
            account: string;
            member: string | null;
            name: string | null;
            prefix: string;
            /** @description Only in the reply that makes the key */
            secret?: string;
            operations?: string[] | null;
            limit?: {
                credits: number;
                per?: ("day" | "week" | "month" | "lifetime") | string;
            } | null;
            used: number;
            /** Format: date-time */
            resets_at?: string | null;
            /** Format: date-time */
            last_used_at: string | null;
            /** Format: date-time */
            created_at?: string;
            /** Format: date-time */
            expires_at?: string | null;
            /** Format: date-time */
            revoked_at?: string | null;
        };
        KeysReply: {
            data: components["schemas"]["Key"][];
            next: string | null;
        };
        CreateKeyRequestLimit: {
            credits: number;
            per?: ("day" | "week" | "month" | "lifetime") | string;
        };
        CreateKeyRequest: {
            account: string;
            name?: string;
            /** Format: date-time */
            expires_at?: string;
            operations?: string[];
            limit?: components["schemas"]["CreateKeyRequestLimit"];
        };
        RevokeKeyRequest: {
            account: string;
            id: string;
        };
        VerifyKeyRequest: {
            secret: string;
        };
        ListCustomersRequest: {
            account: string;
        };
        Customer: {
            provider: string;
            customer: string;
            /** @enum {unknown} */
            proof: "checkout" | "subscription" | "email" | "application" | "adopt" | "earlier_release" | null;
        };
        ListCustomersReply: {
            data: components["schemas"]["Customer"][];
            next: string | null;
        };
        PutCustomerRequest: {
            account: string;
            provider: string;
            customer: string;
        };
        DeleteCustomerRequest: {
            account: string;
            provider: string;
            customer: string;
        };
        ListPaymentsRequest: {
            account?: string;
            /** @description A time or a UTC date */
            from?: string;
            /** @description A time (left out) or a UTC date (included) */
            until?: string;
            /** @default 50 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        ListPaymentsReply: {
            data: components["schemas"]["Payment"][];
            next: string | null;
        };
        GetPaymentRequest: {
            id: string;
        };
        ReversePaymentRequest: {
            id: string;
            /** @description The money refunded so far */
            amount?: number;
        };
        ReversePaymentReply: {
            id?: string;
            account?: string;
            provider?: string;
            amount?: number | null;
            currency?: string | null;
            /** @description The part of the amount that is tax; null if that is not known */
            tax?: number | null;
            /** @description The part of the amount that has gone back */
            refunded?: number;
            credits?: number;
            reversed?: number;
            /** Format: date-time */
            created_at?: string;
            payment?: string;
            available?: number;
        };
        StartJobRequest: {
            account: string;
            operation: string;
            params?: object;
            /** @description A model's usage object as it came, or a list with one for each call. An item may also name its model and service_tier */
            usage?: object | object[];
            subject?: string;
            member?: string;
            /** @description The id of one of the account's keys */
            key?: string;
            /** @description Your own, of up to 4 KiB. Entries show it, also to the user */
            metadata?: object;
            provider?: string;
            task_id?: string;
            route?: string;
            input?: object;
            /** @description Records use that has already happened, and is never refused */
            overdraw?: boolean;
        };
        JobFile: {
            /** @description A signed link that lasts a day, or null while there is no copy */
            url: string | null;
            /** @description The provider's link, or null if the file came inline */
            source_url: string | null;
            content_type: string | null;
            bytes: number | null;
            /** Format: date-time */
            kept_until: string | null;
        };
        Job: {
            id: string;
            account: string;
            operation: string;
            /** @enum {unknown} */
            state: "open" | "succeeded" | "failed" | "expired";
            estimate: number;
            /** @description Null while it is only held */
            cost: number | null;
            subject: string | null;
            member: string | null;
            key?: string | null;
            is_repeat?: boolean;
            used_free_repeat?: boolean;
            /** @description A count of a model call was estimated */
            estimated?: boolean;
            /** @description What it cost beyond what was charged */
            waived?: number;
            /** @description From 0 to 1 if the provider says */
            progress?: number | null;
            metadata?: {
                [key: string]: unknown;
            } | null;
            /** @description What is left of each quota that it counted */
            quotas?: {
                [key: string]: components["schemas"]["Limit"];
            };
            /** @description For each file, the link to its copy, or else the provider's */
            result_urls: string[];
            files: components["schemas"]["JobFile"][];
            /** @description The text or data that the model returned, up to 64 KiB. A longer one is among the files */
            output: unknown;
            /** @description Under /v1 the provider's words; under /api a sentence in the user's language */
            error: string | null;
            /** @enum {unknown} */
            error_code?: "input_refused" | "content_refused" | "provider_failed" | "provider_unavailable" | "no_result" | "canceled" | "timed_out" | null;
            /** Format: date-time */
            created_at: string;
            /** Format: date-time */
            expires_at: string;
            /** Format: date-time */
            ended_at: string | null;
            charge: number;
            params?: {
                [key: string]: unknown;
            } | null;
            provider: string | null;
            route?: string | null;
            task_id: string | null;
        };
        ListJobsRequest: {
            account: string;
            /** @enum {unknown} */
            state?: "open" | "succeeded" | "failed" | "expired";
            /** @default 50 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        ListJobsReply: {
            data: components["schemas"]["Job"][];
            next: string | null;
        };
        GetJobRequest: {
            id: string;
            /** @description As in 30s; 60 s at most */
            wait?: string;
        };
        CancelJobRequest: {
            id: string;
        };
        AttachTaskRequest: {
            id: string;
            provider?: string;
            task_id: string;
            route?: string;
        };
        CompleteJobRequest: {
            id: string;
            params?: object;
            /** @description A model's usage object as it came, or a list with one for each call. An item may also name its model and service_tier */
            usage?: object | object[];
            /** @description Your own, of up to 4 KiB. Entries show it, also to the user */
            metadata?: object;
            result_urls?: string[];
            waive?: boolean;
        };
        FailJobRequest: {
            id: string;
            error?: string;
            /** @enum {unknown} */
            error_code?: "input_refused" | "content_refused" | "provider_failed" | "provider_unavailable" | "no_result" | "canceled";
        };
        CreateSubscriptionRequest: {
            account: string;
            target: string;
            tier?: string;
            price?: number;
        };
        Subscription: {
            id: string;
            account: string;
            target: string | null;
            tier: string | null;
            price: number | null;
            status: components["schemas"]["Status"];
            has_ended?: boolean;
            /** Format: date-time */
            created_at?: string;
        };
        ListSubscriptionsRequest: {
            account?: string;
            target?: string;
            /** @default 50 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        ListSubscriptionsReply: {
            data: components["schemas"]["Subscription"][];
            next: string | null;
        };
        CancelSubscriptionRequest: {
            id: string;
        };
        ListEventsRequest: {
            /** @enum {unknown} */
            state?: "pending" | "applied" | "ignored" | "held" | "dead";
            provider?: string;
            external_id?: string;
            /** @default 50 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        Event: {
            id: number;
            provider: string;
            external_id?: string;
            type: string;
            /** @enum {unknown} */
            state: "pending" | "applied" | "ignored" | "held" | "dead";
            reason: string | null;
            /** Format: date-time */
            received_at?: string;
            body?: string | null;
            /** @description For reading only; its shape may change */
            fact?: {
                [key: string]: unknown;
            } | null;
        };
        ListEventsReply: {
            data: components["schemas"]["Event"][];
            next: string | null;
        };
        GetEventRequest: {
            id: number;
        };
        ReplayEventRequest: {
            id: number;
        };
        AssignEventRequest: {
            id: number;
            account: string;
            pack?: string;
        };
        DismissEventRequest: {
            id: number;
            reason?: string | null;
            note?: string | null;
        };
        StartBackfillRequest: {
            /** Format: date-time */
            since: string;
        };
        StartBackfillReply: {
            providers?: string[];
            /** Format: date-time */
            since?: string;
        };
        ListNoticesRequest: {
            /** @enum {unknown} */
            state?: "pending" | "sent" | "failed" | "dismissed";
            /** @default 50 */
            limit?: number;
            /** @description The `next` of the page before */
            after?: string;
        };
        Notice: {
            id: string;
            /** @enum {unknown} */
            channel: "webhook" | "mail";
            type: string;
            account?: string | null;
            /** @enum {unknown} */
            state: "pending" | "sent" | "failed" | "dismissed";
            attempts?: number;
            error?: string | null;
            /** Format: date-time */
            created_at?: string;
        };
        ListNoticesReply: {
            data: components["schemas"]["Notice"][];
            next: string | null;
        };
        ReplayNoticeRequest: {
            id: string;
        };
        DismissNoticeRequest: {
            id: string;
        };
        GetQueueRequest: Record<string, never>;
        GetQueueReply: {
            due: number;
            /** @description Counted up to 1000 */
            scheduled: number;
            held: number;
            dead: number;
        };
        AdvanceTestClockRequest: {
            /** @example 31d */
            advance: string;
        };
        AdvanceTestClockReply: {
            /** Format: date-time */
            now?: string;
        };
        EntryNotice: {
            /** @enum {unknown} */
            type: "credits.granted" | "credits.spent" | "credits.refunded" | "credits.reversed" | "credits.expired";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["Entry"];
        };
        LowBalanceNoticeData: {
            account: string;
            balance: number;
            threshold: number;
        };
        LowBalanceNotice: {
            /** @enum {unknown} */
            type: "credits.low";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["LowBalanceNoticeData"];
        };
        ExpiringNoticeData: {
            account: string;
            credits: number;
            /** Format: date-time */
            expires_at: string;
        };
        ExpiringNotice: {
            /** @enum {unknown} */
            type: "credits.expiring";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["ExpiringNoticeData"];
        };
        JobNotice: {
            /** @enum {unknown} */
            type: "job.ended";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["Job"];
        };
        StoreNoticeData: {
            reason: string;
        };
        StoreNotice: {
            /** @enum {unknown} */
            type: "store.unavailable";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["StoreNoticeData"];
        };
        FileNoticeData: {
            job: string;
            account: string;
            member?: string | null;
            source_url: string | null;
            reason: string;
        };
        FileNotice: {
            /** @enum {unknown} */
            type: "file.abandoned";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["FileNoticeData"];
        };
        ProviderNoticeData: {
            provider: string;
            reason: string;
        };
        ProviderNotice: {
            /** @enum {unknown} */
            type: "provider.unavailable";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["ProviderNoticeData"];
        };
        UnpricedNoticeData: {
            operation: string;
            model: string | null;
            param: string;
        };
        UnpricedNotice: {
            /** @enum {unknown} */
            type: "usage.unpriced";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["UnpricedNoticeData"];
        };
        PlanNoticeData: {
            account: string;
            plan: string | null;
            previous_plan: string | null;
        };
        PlanNotice: {
            /** @enum {unknown} */
            type: "plan.changed";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["PlanNoticeData"];
        };
        BenefitNoticeData: {
            account: string;
            operation: string;
            subject: string | null;
        };
        BenefitNotice: {
            /** @enum {unknown} */
            type: "benefit.expired";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["BenefitNoticeData"];
        };
        HeldEventNoticeData: {
            id: number;
            provider: string;
            type: string;
            reason: string;
        };
        HeldEventNotice: {
            /** @enum {unknown} */
            type: "event.held";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["HeldEventNoticeData"];
        };
        OverageNoticeData: {
            account: string;
            invoice: string;
            amount: number;
            currency: string;
        };
        OverageNotice: {
            /** @enum {unknown} */
            type: "overage.unpaid";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["OverageNoticeData"];
        };
        TopUpSucceededNoticeData: {
            account: string;
            attempt: string;
            payment: string;
            amount: number | null;
            currency: string | null;
        };
        TopUpSucceededNotice: {
            /** @enum {unknown} */
            type: "top_up.succeeded";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["TopUpSucceededNoticeData"];
        };
        TopUpFailedNoticeData: {
            account: string;
            attempt: string;
            reason: string | null;
            error: string | null;
        };
        TopUpFailedNotice: {
            /** @enum {unknown} */
            type: "top_up.failed";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["TopUpFailedNoticeData"];
        };
        TopUpPausedNoticeData: {
            account: string;
            reason: string;
        };
        TopUpPausedNotice: {
            /** @enum {unknown} */
            type: "top_up.paused";
            /** Format: date-time */
            timestamp: string;
            data: components["schemas"]["TopUpPausedNoticeData"];
        };
        Problem: {
            type: string;
            title: string;
            status: number;
            detail: string;
            code: string;
            field?: string;
            credits_required?: number;
            credits_available?: number;
            credits_held?: number;
            plans?: string[];
            resets_at?: string;
            /**
             * @description What is not offered is overage
             * @constant
             */
            overage?: true;
            quota?: string;
            limit?: number;
            remaining?: number;
            retry_after?: number;
            state?: string;
            provider?: string;
            /**
             * @description What the provider refused was a resumption
             * @constant
             */
            resuming?: true;
            from?: string;
            until?: string;
            per?: (("day" | "week" | "month" | "lifetime") | string) | "minute";
            operation?: string;
            payment?: string;
            merged_into?: string;
            /** @description What a spend costs now */
            cost?: number;
            /** @description What a credit of overage costs now */
            price?: number;
            /** @description A sentence for the user in their language */
            message?: string;
        };
        Order: {
            account: string;
            operation: string;
            params?: object;
            /** @description A model's usage object as it came, or a list with one for each call. An item may also name its model and service_tier */
            usage?: object | object[];
            subject?: string;
            member?: string;
            /** @description The id of one of the account's keys */
            key?: string;
            /** @description Your own, of up to 4 KiB. Entries show it, also to the user */
            metadata?: object;
        };
        Report: {
            params?: object;
            /** @description A model's usage object as it came, or a list with one for each call. An item may also name its model and service_tier */
            usage?: object | object[];
            /** @description Your own, of up to 4 KiB. Entries show it, also to the user */
            metadata?: object;
            result_urls?: string[];
            waive?: boolean;
        };
    };
    responses: never;
    parameters: never;
    requestBodies: never;
    headers: never;
    pathItems: never;
}
export type GetAccountRequest = components["schemas"]["GetAccountRequest"];
export type Status = components["schemas"]["Status"];
export type Limit = components["schemas"]["Limit"];
export type AccountQuotasItem = components["schemas"]["AccountQuotasItem"];
export type PlanLimit = components["schemas"]["PlanLimit"];
export type AccountBenefitsItem = components["schemas"]["AccountBenefitsItem"];
export type Account = components["schemas"]["Account"];
export type PutAccountRequest = components["schemas"]["PutAccountRequest"];
export type ListEntriesRequest = components["schemas"]["ListEntriesRequest"];
export type EntryLinesItem = components["schemas"]["EntryLinesItem"];
export type Entry = components["schemas"]["Entry"];
export type ListEntriesReply = components["schemas"]["ListEntriesReply"];
export type ListAccountsRequest = components["schemas"]["ListAccountsRequest"];
export type ListAccountsReply = components["schemas"]["ListAccountsReply"];
export type GrantRequest = components["schemas"]["GrantRequest"];
export type RedeemRequest = components["schemas"]["RedeemRequest"];
export type MergeGuestRequest = components["schemas"]["MergeGuestRequest"];
export type CreatePaymentRequest = components["schemas"]["CreatePaymentRequest"];
export type Payment = components["schemas"]["Payment"];
export type ListBenefitsRequest = components["schemas"]["ListBenefitsRequest"];
export type ListBenefitsReplyDataItem = components["schemas"]["ListBenefitsReplyDataItem"];
export type ListBenefitsReply = components["schemas"]["ListBenefitsReply"];
export type SendReminderRequest = components["schemas"]["SendReminderRequest"];
export type SendReminderReply = components["schemas"]["SendReminderReply"];
export type ChargeRequest = components["schemas"]["ChargeRequest"];
export type Charge = components["schemas"]["Charge"];
export type QuoteRequest = components["schemas"]["QuoteRequest"];
export type QuoteReply = components["schemas"]["QuoteReply"];
export type ResetQuotasRequest = components["schemas"]["ResetQuotasRequest"];
export type ListMembersRequest = components["schemas"]["ListMembersRequest"];
export type ListMembersReplyDataItem = components["schemas"]["ListMembersReplyDataItem"];
export type ListMembersReply = components["schemas"]["ListMembersReply"];
export type PutMemberRequest = components["schemas"]["PutMemberRequest"];
export type MembershipReply = components["schemas"]["MembershipReply"];
export type DeleteMemberRequest = components["schemas"]["DeleteMemberRequest"];
export type CreatePortalLinkRequest = components["schemas"]["CreatePortalLinkRequest"];
export type UrlReply = components["schemas"]["UrlReply"];
export type EraseAccountRequest = components["schemas"]["EraseAccountRequest"];
export type ListAccountUsageRequest = components["schemas"]["ListAccountUsageRequest"];
export type ListAccountUsageReplyDataItem = components["schemas"]["ListAccountUsageReplyDataItem"];
export type ListAccountUsageReply = components["schemas"]["ListAccountUsageReply"];
export type ListUsageRequest = components["schemas"]["ListUsageRequest"];
export type ListUsageReplyDataItem = components["schemas"]["ListUsageReplyDataItem"];
export type ListUsageReply = components["schemas"]["ListUsageReply"];
export type GetChargeRequest = components["schemas"]["GetChargeRequest"];
export type GetChargeReplyLinesItem = components["schemas"]["GetChargeReplyLinesItem"];
export type GetChargeReply = components["schemas"]["GetChargeReply"];
export type RefundChargeRequest = components["schemas"]["RefundChargeRequest"];
export type ReverseEntryRequest = components["schemas"]["ReverseEntryRequest"];
export type GetBooksRequest = components["schemas"]["GetBooksRequest"];
export type RollForward = components["schemas"]["RollForward"];
export type BooksCredits = components["schemas"]["BooksCredits"];
export type BooksMoneyItem = components["schemas"]["BooksMoneyItem"];
export type Books = components["schemas"]["Books"];
export type CreateCheckoutRequest = components["schemas"]["CreateCheckoutRequest"];
export type CreateBillingPortalRequest = components["schemas"]["CreateBillingPortalRequest"];
export type CancelPlansRequest = components["schemas"]["CancelPlansRequest"];
export type CancelPlansReply = components["schemas"]["CancelPlansReply"];
export type ResumePlansRequest = components["schemas"]["ResumePlansRequest"];
export type ResumePlansReply = components["schemas"]["ResumePlansReply"];
export type GetAutoTopUpRequest = components["schemas"]["GetAutoTopUpRequest"];
export type Standing = components["schemas"]["Standing"];
export type TopUp = components["schemas"]["TopUp"];
export type PutAutoTopUpRequest = components["schemas"]["PutAutoTopUpRequest"];
export type DeleteAutoTopUpRequest = components["schemas"]["DeleteAutoTopUpRequest"];
export type GetOverageRequest = components["schemas"]["GetOverageRequest"];
export type Overage = components["schemas"]["Overage"];
export type PutOverageRequest = components["schemas"]["PutOverageRequest"];
export type DeleteOverageRequest = components["schemas"]["DeleteOverageRequest"];
export type ListKeysRequest = components["schemas"]["ListKeysRequest"];
export type Key = components["schemas"]["Key"];
export type KeysReply = components["schemas"]["KeysReply"];
export type CreateKeyRequestLimit = components["schemas"]["CreateKeyRequestLimit"];
export type CreateKeyRequest = components["schemas"]["CreateKeyRequest"];
export type RevokeKeyRequest = components["schemas"]["RevokeKeyRequest"];
export type VerifyKeyRequest = components["schemas"]["VerifyKeyRequest"];
export type ListCustomersRequest = components["schemas"]["ListCustomersRequest"];
export type Customer = components["schemas"]["Customer"];
export type ListCustomersReply = components["schemas"]["ListCustomersReply"];
export type PutCustomerRequest = components["schemas"]["PutCustomerRequest"];
export type DeleteCustomerRequest = components["schemas"]["DeleteCustomerRequest"];
export type ListPaymentsRequest = components["schemas"]["ListPaymentsRequest"];
export type ListPaymentsReply = components["schemas"]["ListPaymentsReply"];
export type GetPaymentRequest = components["schemas"]["GetPaymentRequest"];
export type ReversePaymentRequest = components["schemas"]["ReversePaymentRequest"];
export type ReversePaymentReply = components["schemas"]["ReversePaymentReply"];
export type StartJobRequest = components["schemas"]["StartJobRequest"];
export type JobFile = components["schemas"]["JobFile"];
export type Job = components["schemas"]["Job"];
export type ListJobsRequest = components["schemas"]["ListJobsRequest"];
export type ListJobsReply = components["schemas"]["ListJobsReply"];
export type GetJobRequest = components["schemas"]["GetJobRequest"];
export type CancelJobRequest = components["schemas"]["CancelJobRequest"];
export type AttachTaskRequest = components["schemas"]["AttachTaskRequest"];
export type CompleteJobRequest = components["schemas"]["CompleteJobRequest"];
export type FailJobRequest = components["schemas"]["FailJobRequest"];
export type CreateSubscriptionRequest = components["schemas"]["CreateSubscriptionRequest"];
export type Subscription = components["schemas"]["Subscription"];
export type ListSubscriptionsRequest = components["schemas"]["ListSubscriptionsRequest"];
export type ListSubscriptionsReply = components["schemas"]["ListSubscriptionsReply"];
export type CancelSubscriptionRequest = components["schemas"]["CancelSubscriptionRequest"];
export type ListEventsRequest = components["schemas"]["ListEventsRequest"];
export type Event = components["schemas"]["Event"];
export type ListEventsReply = components["schemas"]["ListEventsReply"];
export type GetEventRequest = components["schemas"]["GetEventRequest"];
export type ReplayEventRequest = components["schemas"]["ReplayEventRequest"];
export type AssignEventRequest = components["schemas"]["AssignEventRequest"];
export type DismissEventRequest = components["schemas"]["DismissEventRequest"];
export type StartBackfillRequest = components["schemas"]["StartBackfillRequest"];
export type StartBackfillReply = components["schemas"]["StartBackfillReply"];
export type ListNoticesRequest = components["schemas"]["ListNoticesRequest"];
export type Notice = components["schemas"]["Notice"];
export type ListNoticesReply = components["schemas"]["ListNoticesReply"];
export type ReplayNoticeRequest = components["schemas"]["ReplayNoticeRequest"];
export type DismissNoticeRequest = components["schemas"]["DismissNoticeRequest"];
export type GetQueueRequest = components["schemas"]["GetQueueRequest"];
export type GetQueueReply = components["schemas"]["GetQueueReply"];
export type AdvanceTestClockRequest = components["schemas"]["AdvanceTestClockRequest"];
export type AdvanceTestClockReply = components["schemas"]["AdvanceTestClockReply"];
export type EntryNotice = components["schemas"]["EntryNotice"];
export type LowBalanceNoticeData = components["schemas"]["LowBalanceNoticeData"];
export type LowBalanceNotice = components["schemas"]["LowBalanceNotice"];
export type ExpiringNoticeData = components["schemas"]["ExpiringNoticeData"];
export type ExpiringNotice = components["schemas"]["ExpiringNotice"];
export type JobNotice = components["schemas"]["JobNotice"];
export type StoreNoticeData = components["schemas"]["StoreNoticeData"];
export type StoreNotice = components["schemas"]["StoreNotice"];
export type FileNoticeData = components["schemas"]["FileNoticeData"];
export type FileNotice = components["schemas"]["FileNotice"];
export type ProviderNoticeData = components["schemas"]["ProviderNoticeData"];
export type ProviderNotice = components["schemas"]["ProviderNotice"];
export type UnpricedNoticeData = components["schemas"]["UnpricedNoticeData"];
export type UnpricedNotice = components["schemas"]["UnpricedNotice"];
export type PlanNoticeData = components["schemas"]["PlanNoticeData"];
export type PlanNotice = components["schemas"]["PlanNotice"];
export type BenefitNoticeData = components["schemas"]["BenefitNoticeData"];
export type BenefitNotice = components["schemas"]["BenefitNotice"];
export type HeldEventNoticeData = components["schemas"]["HeldEventNoticeData"];
export type HeldEventNotice = components["schemas"]["HeldEventNotice"];
export type OverageNoticeData = components["schemas"]["OverageNoticeData"];
export type OverageNotice = components["schemas"]["OverageNotice"];
export type TopUpSucceededNoticeData = components["schemas"]["TopUpSucceededNoticeData"];
export type TopUpSucceededNotice = components["schemas"]["TopUpSucceededNotice"];
export type TopUpFailedNoticeData = components["schemas"]["TopUpFailedNoticeData"];
export type TopUpFailedNotice = components["schemas"]["TopUpFailedNotice"];
export type TopUpPausedNoticeData = components["schemas"]["TopUpPausedNoticeData"];
export type TopUpPausedNotice = components["schemas"]["TopUpPausedNotice"];
export type Problem = components["schemas"]["Problem"];
export type Order = components["schemas"]["Order"];
export type Report = components["schemas"]["Report"];
export type NoticeBody = EntryNotice | LowBalanceNotice | ExpiringNotice | JobNotice | StoreNotice | FileNotice | ProviderNotice | UnpricedNotice | PlanNotice | BenefitNotice | HeldEventNotice | OverageNotice | TopUpSucceededNotice | TopUpFailedNotice | TopUpPausedNotice;
