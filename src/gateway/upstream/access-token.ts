/** Short-lived tokens. Each isolate keeps its own in memory, so none is ever stored. */
import { toBytes } from "../../encoding/bytes.ts";
import type { AccountView } from "../../providers/kit/account.ts";
import { readJson } from "../../providers/kit/messages.ts";
import type { AccessToken } from "../../providers/kit/provider.ts";
import type { Account } from "../config/accounts.ts";
import { hiddenSteps, pathSegments } from "../config/route.ts";
import { MiB } from "../http/memory.ts";
import { Problem } from "../http/problem.ts";
import { describeError } from "../log.ts";
import type { Egress } from "./egress.ts";
import type { HttpRequest } from "./exchange.ts";
import { Fetched } from "./fetched.ts";
import { FAILURES } from "./reply.ts";
import { checkedHeaders } from "./sign.ts";

const FETCH_TIMEOUT_MS = 10_000;
/** A token is renewed this long before it expires, or after nine tenths of a shorter life. */
const MARGIN_MS = 60_000;

interface Token {
  readonly text: string;
  readonly renewAt: number;
  readonly expiresAt: number;
}

/** With the request that it answers, so that a changed credential gets a new one. */
const tokens = new WeakMap<Account, { readonly askedWith: string; readonly fetched: Fetched<Token> }>();

export class NoAccessToken extends Problem {
  /** The status with which the token endpoint refused, if it did. */
  readonly providerStatus: number | undefined;

  constructor(cause: string, providerStatus?: number) {
    super("provider_unavailable", "The provider gave no access token. Nothing was sent.", {
      reason: `fetching an access token failed: ${cause}`,
      retryAfter: 1,
    });
    this.providerStatus = providerStatus;
  }
}

function readToken(scheme: AccessToken, body: HttpRequest["body"]): Token {
  const now = Date.now();
  const json = readJson(body);
  if (!json) throw new NoAccessToken("the answer is not JSON");
  let answer: ReturnType<AccessToken["read"]>;
  try {
    answer = { ...scheme.read(json, now) };
  } catch (error) {
    throw new NoAccessToken(`accessToken.read: ${describeError(error)}`);
  }
  const { token: text, expiresAt } = answer;
  if (!text || !/^[!-~]{1,16384}$/.test(text)) throw new NoAccessToken("the answer holds no token");
  if (!(expiresAt > now)) throw new NoAccessToken("the answer gives no expiry in the future");
  return { text, expiresAt, renewAt: expiresAt - Math.min(MARGIN_MS, (expiresAt - now) / 10) };
}

async function fetchToken(scheme: AccessToken, request: HttpRequest, egress: Egress, deadline: number) {
  const { reply, failure } = await egress.exchange(request, { deadline, maxBytes: MiB });
  if (!reply) throw new NoAccessToken(FAILURES[failure]);
  if (reply.status >= 300) throw new NoAccessToken(`the provider answered ${reply.status}`, reply.status);
  return readToken(scheme, reply.body);
}

/** A URL without what a lenient server would overlook. */
function endpointOf(url: string): string {
  const { origin, pathname } = new URL(url);
  const steps = pathSegments(pathname).flatMap(hiddenSteps);
  return [origin, ...steps.filter((step) => step && step !== ".")].join("/").toLowerCase();
}

interface TokenNeed {
  /** The path of the call that needs the token. */
  readonly path: string;
  readonly view: AccountView;
  readonly egress: Egress;
  readonly deadline: number;
  /** A token that the provider has just answered with 401. */
  readonly refused?: string | undefined;
}

/** The account's token, fetched if need be. Throws `NoAccessToken` if there is none to be had. */
export async function accessToken(account: Account, scheme: AccessToken, need: TokenNeed): Promise<string> {
  const { url, headers = {}, body = "" } = scheme.request(need.view);
  // Its answer could be a token that the gateway has never seen, and so cannot mask.
  if (endpointOf(need.view.baseUrl + need.path) === endpointOf(url)) {
    throw new Problem("forbidden", "The gateway gets the provider's access tokens itself. Nothing was sent.");
  }
  const askedWith = JSON.stringify([url, headers, body]);
  let kept = tokens.get(account);
  if (kept?.askedWith !== askedWith) {
    kept = { askedWith, fetched: new Fetched() };
    tokens.set(account, kept);
  }

  const { fetched } = kept;
  if (fetched.value?.text === need.refused) fetched.value = undefined;
  const lasts = (until: "renewAt" | "expiresAt") => Date.now() < (fetched.value?.[until] ?? 0);
  // While the old token lasts, a slow provider delays only the request that renews it.
  if (!lasts("renewAt") && !(lasts("expiresAt") && fetched.isBusy)) {
    const request = {
      method: "POST",
      url: new URL(url),
      headers: checkedHeaders(headers),
      body: toBytes(body),
    };
    const deadline = Math.min(need.deadline, Date.now() + FETCH_TIMEOUT_MS);
    await fetched.renew(() => fetchToken(scheme, request, need.egress, deadline), deadline);
  }
  if (fetched.value && lasts("expiresAt")) return fetched.value.text;
  throw fetched.failure ?? new NoAccessToken(FAILURES.timeout);
}
