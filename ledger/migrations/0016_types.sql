-- A type that no table stores is defined beside the functions that use it, and is loaded with them.
DROP TYPE admission, answer, audited, counted_span, deed, entitlement, invoice_credits, job_ending, job_order,
    kept_charge, new_grant, owed_month, owned_event, plan_limits, priced, purse, queued, refusal, served,
    settlement, started_job, taking, token_counts, touched, use;
