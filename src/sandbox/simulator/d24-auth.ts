import { hmac, isJson, isoSeconds, isTimely } from "./checks.ts";
import type { Reply } from "./faults.ts";
import { type Fields, json } from "./json.ts";
import type { Call } from "./server.ts";

export type Brand = "D24" | "TUPAY";

export interface D24Credentials {
  apiKey: string;
  secret: string;
  readOnlyKey: string;
  cashoutApiKey: string;
  cashoutSecret: string;
  cashoutPassphrase: string;
}

export const refuse = (status: number, code: number, type: string, description: string) =>
  json(status, { code, description, type });

const BAD_CREDENTIALS = refuse(401, 100, "INVALID_CREDENTIALS", "Invalid credentials");
const BAD_SIGNATURE = refuse(401, 102, "INVALID_SIGNATURE", "Invalid signature");
const badHeader = (name: string) => refuse(400, 101, "MISSING_REQUIRED_HEADER", `Missing or invalid ${name}`);

function checkDate(call: Call): Reply | undefined {
  const time = Date.parse(call.header("x-date"));
  if (Number.isNaN(time) || isoSeconds(time) !== call.header("x-date")) return badHeader("X-Date");
  return isTimely(call, time) ? undefined : refuse(400, 103, "INVALID_DATE_RANGE", "X-Date is out of range");
}

/** The deposits scheme. Like the other two checks, it returns the refusal if there is one. */
export function checkSigned(call: Call, brand: Brand, login: string, secret: string): Reply | undefined {
  if (call.header("x-login") !== login) return BAD_CREDENTIALS;
  const signature = hmac("sha256", secret, [call.header("x-date"), login, call.body]);
  if (call.header("authorization") !== `${brand} ${signature}`) return BAD_SIGNATURE;
  return isJson(call.header("content-type")) ? checkDate(call) : badHeader("Content-Type");
}

export function checkBearer(call: Call, brand: Brand, keys: D24Credentials): Reply | undefined {
  if (call.header("authorization") !== `Bearer ${keys.readOnlyKey}`) return BAD_CREDENTIALS;
  // Tupay wants X-Login on every call, without saying which of the two keys goes there.
  if (brand === "TUPAY" && ![keys.apiKey, keys.readOnlyKey].includes(call.header("x-login"))) {
    return badHeader("X-Login");
  }
  return checkDate(call);
}

export function checkCashout(
  call: Call,
  body: Fields,
  brand: Brand,
  keys: D24Credentials,
): Reply | undefined {
  if (body.login !== keys.cashoutApiKey || body.pass !== keys.cashoutPassphrase) return BAD_CREDENTIALS;
  if (call.header("payload-signature") !== hmac("sha256", keys.cashoutSecret, [call.body])) {
    return BAD_SIGNATURE;
  }
  if (brand === "TUPAY" && !call.header("user-agent")) return badHeader("User-Agent");
  return isJson(call.header("content-type")) ? undefined : badHeader("Content-Type");
}
