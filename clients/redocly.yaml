extends: [recommended-strict]
telemetry: "off"
rules:
  # Every refusal has one shape, which each route gives as its `default` response.
  operation-4xx-response: "off"
