# Rates are credits for one token, so that a cost can be read as its counts.
default_plan: free
plans:
  free: {}
  single: { max_open_jobs: 1 }
  windowed: { credits_per_month: unlimited, spend_limits: [{ credits: 16000, per: 5h }] }
  counted: { quotas: { calls: { limit: 2, per: day } } }
operations:
  chat: &chat
    public: true
    gateway: [openai, anthropic, gemini, openrouter]
    max_output_tokens: 1000
    counts: [calls]
    variants:
      - { when: { model: small, service_tier: flex }, rates: { input_tokens: 1, output_tokens: 5 } }
      - { when: { model: small }, rates: { input_tokens: 2, output_tokens: 10 } }
      - when: { model: large }
        max_output_tokens: 500
        rates: { input_tokens: 20, cache_read_tokens: 2, cache_write_tokens: 25, cache_write_1h_tokens: 40,
                 output_tokens: 100, audio_output_tokens: 200, web_searches: 1000 }
      - { when: { model: reserved }, plans: [single], rates: { input_tokens: 2, output_tokens: 10 } }
  stopping: { <<: *chat, on_leave: stop }
  hasty: { <<: *chat, timeout: 1s }
  lenient: { <<: *chat, overrun: waive }
  prepaid: { <<: *chat, charge: on_start }
  equipped:
    <<: *chat
    inputs: [web_search, code_interpreter, previous_response_id, models, plugins, context-1m-2025-08-07]
  private:
    gateway: [openai]
    max_output_tokens: 1000
    rates: { input_tokens: 2, output_tokens: 10 }
  any_model:
    public: true
    gateway: [openai]
    max_output_tokens: 1000
    rates: { input_tokens: 2, output_tokens: 10 }
    params: { model: { one_of: [small, tiny] } }
  routed:
    gateway: [openrouter]
    max_output_tokens: 1000
    cost: 100000
    per: provider_cost
    params: { provider_cost: { default: 0.5 } }
  search:
    public: true
    gateway: [openai]
    variants: [{ when: { model: small }, rates: { input_tokens: 2 } }]
