import type { Account } from "../../gateway/config/accounts.ts";
import type { Config } from "../../gateway/config/load.ts";
import { type Env, readSecret } from "../../gateway/config/secrets.ts";
import { accountUrl } from "../addresses.ts";
import { Failure, UsageError } from "../command.ts";
import { type Fields, isFields } from "../input/json.ts";

export const KEY_VARIABLE = "COUNTERSIGN_ADMIN_KEY";
const TIMEOUT_MS = 30_000;

/** The first usable key of an admin caller. The environment comes before the secrets file. */
export async function adminKey({ admins, callers }: Config, environment: Env, secrets: Env): Promise<string> {
  if (!admins) throw new Failure("The config has no `admin`, so the gateway has no admin API.");
  const keys = callers.flatMap(({ name, apiKey }) => (admins.includes(name) && apiKey) || []);
  const names = [KEY_VARIABLE, ...keys.map(({ env }) => env)];
  for (const source of [environment, secrets]) {
    const name = names.find((name) => source[name]);
    if (!name) continue;
    const key = await readSecret(source, { env: name });
    // The runtime's own complaint would quote the key.
    if (/[^ -~]/.test(key)) throw new Failure(`${name} has a line break or a character outside ASCII.`);
    return key;
  }
  throw new Failure(
    `There is no admin key. Set ${names.join(" or ")} in the environment or the secrets file.`,
  );
}

async function send(url: string, key: string, body: object | undefined): Promise<Response> {
  try {
    return await fetch(url, {
      method: body ? "POST" : "GET",
      headers: { Authorization: `Bearer ${key}`, "Content-Type": "application/json" },
      body: body && JSON.stringify(body),
      redirect: "manual",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
  } catch (error) {
    const { name, cause } = error as Error & { cause?: NodeJS.ErrnoException };
    const why = cause?.code ?? cause?.message ?? name;
    throw new Failure(
      `${new URL(url).origin} did not answer (${why}). Is the gateway running, and is --url right?`,
    );
  }
}

/** Sends a request to one account's admin API: a POST if it has a body. */
export type AdminApi = (path: string, body?: object) => Promise<Fields>;

export function adminApi(account: Account, gateway: URL, key: string): AdminApi {
  const base = accountUrl(account, gateway);
  if (!base)
    throw new UsageError(
      `${account.name} is served only at https://${account.hostnames[0]}. Give that as --url.`,
    );

  return async (path, body) => {
    const response = await send(`${base}/_gateway/admin${path}`, key, body);
    const answer: unknown = await response.json().catch(() => undefined);
    const code = response.headers.get("gateway-error");
    if (isFields(answer) && code) {
      const detail = String(answer.detail).replace(/\s+/g, " ");
      throw new Failure(`The gateway answered ${response.status} ${code}: ${detail}`);
    }
    if (isFields(answer) && response.ok && response.headers.has("gateway-request-id")) return answer;
    throw new Failure(
      `${gateway.origin} answered ${response.status}, but not as the gateway does. Is a login page or a proxy in front of it?`,
    );
  };
}
