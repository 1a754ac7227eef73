import { createHmac, randomBytes } from "node:crypto";
import type { Call } from "./server.ts";

/** FalconPay and Ingo document five minutes. It is assumed for the providers that name no window. */
const WINDOW_MS = 300_000;
const NONCE_LEAD_MS = 1_500;

export function hmac(
  hash: "sha256" | "sha512",
  secret: string,
  parts: (string | Buffer)[],
  encoding: "hex" | "base64" = "hex",
): string {
  const mac = createHmac(hash, secret);
  for (const part of parts) mac.update(part);
  return mac.digest(encoding);
}

export function randomKey(prefix: string): string {
  return `${prefix}_${randomBytes(16).toString("hex")}`;
}

export function isTimely(call: Call, time: number): boolean {
  return Math.abs(call.time - time) <= WINDOW_MS;
}

export function isJson(mediaType: string): boolean {
  return /^application\/json\s*(;|$)/i.test(mediaType);
}

/** ISO 8601 in UTC, without milliseconds. */
export function isoSeconds(time: number): string {
  return `${new Date(time).toISOString().slice(0, 19)}Z`;
}

export class Nonces {
  readonly #spent = new Set<string>();

  /** False if the nonce was spent before. */
  spend(nonce: string): boolean {
    if (this.#spent.has(nonce)) return false;
    this.#spent.add(nonce);
    return true;
  }

  /** Spends a clock reading, or says why not. Order is not checked: concurrent calls overtake each other. */
  spendMilliseconds(call: Call, nonce: string): string | undefined {
    if (!/^[1-9]\d*$/.test(nonce)) return "Nonce is not a time in milliseconds";
    if (Number(nonce) > call.time + NONCE_LEAD_MS) return "Nonce is in the future";
    if (!isTimely(call, Number(nonce))) return "Nonce has expired";
    return this.spend(nonce) ? undefined : "Nonce has already been used";
  }
}
