/** Beside the gateway and its config, exactly what the built-in adapters import: see docs/custom-providers.md. */

export { crc32 } from "./crypto/crc32.ts";
export { digest, hmac } from "./crypto/hash.ts";
export {
  type Bytes,
  concat,
  equalSecrets,
  fromBase64,
  fromBase64Url,
  fromHex,
  type Part,
  toBase64,
  toBase64Url,
  toBytes,
  toHex,
} from "./encoding/bytes.ts";
export { formFields } from "./encoding/form.ts";
export { canonical, Json } from "./encoding/json.ts";
export { defineConfig } from "./gateway/config/define.ts";
export { createGateway } from "./gateway/gateway.ts";
export { bearer, keyAndWebhookSecret, readOAuthToken } from "./providers/kit/bearer.ts";
export { refuseFields, withFields, withKeyField } from "./providers/kit/body.ts";
export { NotConfigured, needed, Refusal } from "./providers/kit/errors.ts";
export { certificateIn, isKey, signWithKey, verifyWithKey } from "./providers/kit/keys.ts";
export { type ProviderReply, readJson, type SignedBody, textsAt } from "./providers/kit/messages.ts";
export {
  has,
  header,
  safeId,
  signedBody,
  signedEvent,
  sourceEvent,
  unrecognised,
  unsignedBody,
  verifyAny,
  verifyHmac,
} from "./providers/kit/notification.ts";
export { type Call, defineProvider, type Signed } from "./providers/kit/provider.ts";
export { timestampedHeader, verifyHexSha256 } from "./providers/kit/signatures.ts";
export { type StatusTable, type StoredEvent, type SummaryFacts, statusOf } from "./providers/kit/summary.ts";
export { answerOf, byEvent, foundAll, getWithQuery } from "./providers/kit/ways.ts";
export type { Hint, Notification, ProviderEvent, Received } from "./providers/kit/webhooks.ts";
export type { LookupWay } from "./providers/kit/writes.ts";
