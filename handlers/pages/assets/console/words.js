// Wording that cannot be worked out from a key.

/** Providers whose names are not their keys with a capital. @type {Record<string, string>} */
export const PROVIDERS = { kofi: "Ko-fi", kie: "Kie.ai", heygen: "HeyGen", fal: "fal" };
