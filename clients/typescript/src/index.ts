export { Creditd } from "./client.js";
export * from "./errors.js";
export type * from "./generated/types.js";
export type { Held, HoldOptions, Work } from "./hold.js";
export { verifyNotice, type VerifiedNotice } from "./notices.js";
export { paginate } from "./paging.js";
export type { Reporter } from "./reports.js";
export type { CallOptions, ClientOptions } from "./transport.js";
