welcome_credits: 10000
operations:
  kie: { cost: 1, provider: kie, request: { model: demo/video }, timeout: 1h }
  heygen: { cost: 1, provider: heygen, timeout: 1h }
  replicate: { cost: 1, provider: replicate, request: { version: demo/image }, timeout: 1h }
  fal: { cost: 1, provider: fal, route: fal-ai/flux/dev, timeout: 1h }
  open: { cost: 1, provider: heygen, public: true, inputs: any }
  own: { cost: 1 }
