welcome_credits: 1000
operations:
  kie: { cost: 1, provider: kie, request: { model: demo/video }, public: true }
  own: { cost: 1, public: true }
