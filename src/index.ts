/** Beside the gateway and its config, exactly what the built-in adapters import: see docs/custom-providers.md. */

export { decryptAesGcm } from "./crypto/aes.ts";
export { crc32 } from "./crypto/crc32.ts";
export { digest, hmac } from "./crypto/hash.ts";
export {
  type Bytes,
  concat,
  equalSecrets,
  fromBase64,
  fromBase64Url,
  fromBinary,
  fromHex,
  type Part,
  toBase64,
  toBase64Url,
  toBytes,
  toHex,
} from "./encoding/bytes.ts";
export { formFields, formPairs } from "./encoding/form.ts";
export { canonical, Json } from "./encoding/json.ts";
export { defineConfig } from "./gateway/config/define.ts";
export { createGateway } from "./gateway/gateway.ts";
export type { Credentials } from "./providers/kit/account.ts";
export { bearer, keyAndWebhookSecret, readOAuthToken } from "./providers/kit/bearer.ts";
export { refuseFields, refuseUploads, withFields, withKeyField } from "./providers/kit/body.ts";
export { NotConfigured, needed, Refusal } from "./providers/kit/errors.ts";
export { certificateIn, isKey, signWithKey, verifyWithKey } from "./providers/kit/keys.ts";
export {
  type ProviderReply,
  type ProviderRequest,
  readJson,
  type SignedBody,
  textsAt,
} from "./providers/kit/messages.ts";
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
export {
  byStatus,
  byWord,
  isoDecimals,
  type StatusTable,
  type StatusTables,
  type StoredEvent,
  type SummaryFacts,
  statusOf,
} from "./providers/kit/summary.ts";
export {
  answerOf,
  byEvent,
  type FoundPaths,
  foundAll,
  foundIn,
  foundOne,
  getById,
  getWithQuery,
  isMissing,
  isSameAmount,
} from "./providers/kit/ways.ts";
export type { Hint, Notification, ProviderEvent, Received } from "./providers/kit/webhooks.ts";
export type { EventWay, Found, JudgedCall, LookupWay, Verdict, Write } from "./providers/kit/writes.ts";
