/** Public keys that are published at a URL: a token issuer's, or those with which a provider signs webhooks. */
import { toText } from "../../encoding/bytes.ts";
import { readBody } from "../http/body.ts";
import { MiB } from "../http/memory.ts";
import { withTimeout } from "../http/timeout.ts";
import { Fetched } from "./fetched.ts";
import { USER_AGENT } from "./user-agent.ts";

const FRESH_MS = 10 * 60_000;
/** How long the last good keys outlast an outage. */
const USABLE_MS = 60 * 60_000;
/** The least time between fetches that failed or were caused by an unknown key. */
const COOLDOWN_MS = 10_000;
const COLD_COOLDOWN_MS = 1000;
const FETCH_TIMEOUT_MS = 5000;

async function download(url: string, signal: AbortSignal): Promise<string> {
  const response = await fetch(url, {
    signal,
    redirect: "manual",
    cache: "no-store",
    headers: { accept: "application/json, */*", "user-agent": USER_AGENT },
  });
  const body = await readBody(response, MiB);
  if (response.status !== 200) throw new Error(`status ${response.status}`);
  if (!body) throw new Error("the answer is larger than 1 MiB");
  return toText(body) ?? "";
}

export class KeySet<Keys> {
  readonly #url: string;
  readonly #parse: (text: string) => Keys;
  readonly #fetched = new Fetched<Keys>();

  /** `parse` throws for a document that holds no keys, so that it does not replace a good one. */
  constructor(url: string, parse: (text: string) => Keys) {
    this.#url = url;
    this.#parse = parse;
  }

  /** Why the last fetch failed, for the log. */
  get failure(): string {
    return this.#fetched.failure?.message ?? "no answer in time";
  }

  /** The keys at hand, without a fetch. */
  get usable(): Keys | undefined {
    return Date.now() - this.#fetched.fetchedAt < USABLE_MS ? this.#fetched.value : undefined;
  }

  /** The keys, fetched if they are old. While they are usable, a slow server delays only the request that renews them. */
  async current(): Promise<Keys | undefined> {
    const { fetchedAt, isBusy } = this.#fetched;
    if (!this.usable || (Date.now() - fetchedAt > FRESH_MS && !isBusy)) await this.renew(0);
    return this.usable;
  }

  /** For a key that is not among them, and may be new. It does nothing if it was tried a moment ago. */
  async renew(cooldownMs = COOLDOWN_MS): Promise<void> {
    const fetched = this.#fetched;
    await fetched.renew(async () => {
      try {
        const keys = this.#parse(
          await withTimeout(FETCH_TIMEOUT_MS, (signal) => download(this.#url, signal)),
        );
        fetched.quietUntil = Date.now() + cooldownMs;
        return keys;
      } catch (error) {
        fetched.quietUntil = Date.now() + (this.usable ? COOLDOWN_MS : COLD_COOLDOWN_MS);
        throw error instanceof SyntaxError ? new Error("the answer is not JSON") : error;
      }
    }, Date.now() + FETCH_TIMEOUT_MS);
  }
}
