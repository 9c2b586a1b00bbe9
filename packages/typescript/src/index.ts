export type { AuditOptions, Principal, SnapshotLoader } from "./audit/options.js";
export { setOutcome, setPrincipal } from "./audit/statements.js";
export { Annal, type FollowOptions } from "./client.js";
export type { ClientOptions } from "./connection.js";
export { AnnalError } from "./error.js";
export type { components, operations, paths } from "./openapi.js";
export { Recorder, type RecorderOptions } from "./recorder.js";
export type * from "./types.js";
export { verifyWebhook, type WebhookMessage, WebhookVerificationError } from "./webhook.js";
