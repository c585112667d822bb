# Points `make run` at this application's catalog and at its stand-ins. The keys are made up.
export CREDITD_CATALOG=examples/app/catalog.yaml
export CREDITD_STRIPE_API_KEY=sk_test_stand_in
export CREDITD_STRIPE_API_URL=http://127.0.0.1:3001
export CREDITD_REPLICATE_API_KEY=r8_stand_in
export CREDITD_REPLICATE_API_URL=http://127.0.0.1:3001
export CREDITD_OPENAI_API_KEY=sk_stand_in
export CREDITD_OPENAI_API_URL=http://127.0.0.1:3001
