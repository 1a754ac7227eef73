export { hmac } from "./crypto/hash.ts";
export { toBase64, toHex } from "./encoding/bytes.ts";
export { defineConfig } from "./gateway/config/define.ts";
export { createGateway } from "./gateway/gateway.ts";
export { Refusal } from "./providers/kit/errors.ts";
export { signedBody, verifyHmac } from "./providers/kit/notification.ts";
export { defineProvider } from "./providers/kit/provider.ts";
