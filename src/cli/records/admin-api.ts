import type { Config } from "../../gateway/config/load.ts";
import { type Env, readSecret } from "../../gateway/config/secrets.ts";
import { accountUrl, gatewayOf, LOCAL_GATEWAY } from "../addresses.ts";
import { Failure, type parse, UsageError } from "../command.ts";
import { type Fields, isFields } from "../input/json.ts";
import { openAccount, PROJECT_FLAGS, PROJECT_HELP } from "../input/project.ts";
import type { Terminal } from "../terminal.ts";

const KEY_VARIABLE = "COUNTERSIGN_ADMIN_KEY";
const TIMEOUT_MS = 30_000;

export const ADMIN_FLAGS = { ...PROJECT_FLAGS, url: { type: "string" } } as const;

export const ADMIN_HELP = `  --url URL          The gateway. Default: COUNTERSIGN_URL, else ${LOCAL_GATEWAY}
${PROJECT_HELP}

The key is ${KEY_VARIABLE}, or an admin caller's variable, from the environment or the secrets file.`;

/** A POST if it has a body. */
export type AdminRequest = [path: string, body?: object];

/** The first usable key of an admin caller. The environment comes before the secrets file. */
async function adminKey({ admins, callers }: Config, environment: Env, secrets: Env): Promise<string> {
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

function fieldsOf(text: string): Fields | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isFields(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Sends a request to one account's admin API. Gives the answer as it came, and parsed. */
export async function askAdmin(
  terminal: Terminal,
  flags: ReturnType<typeof parse<typeof ADMIN_FLAGS>>["flags"],
  name: string,
  [path, body]: AdminRequest,
): Promise<{ text: string; answer: Fields }> {
  const gateway = gatewayOf(flags.url ?? (terminal.env.COUNTERSIGN_URL || LOCAL_GATEWAY));
  const { config, account, env } = await openAccount(terminal, flags, name);
  const key = await adminKey(config, terminal.env, env);
  const base = accountUrl(account, gateway);
  if (!base)
    throw new UsageError(`${name} is served only at https://${account.hostnames[0]}. Give that as --url.`);

  const response = await send(`${base}/_gateway/admin${path}`, key, body);
  const text = await response.text().catch(() => "");
  const answer = fieldsOf(text);
  const code = response.headers.get("gateway-error");
  if (answer && code) {
    const detail = String(answer.detail).replace(/\s+/g, " ");
    throw new Failure(`The gateway answered ${response.status} ${code}: ${detail}`);
  }
  if (answer && response.ok && response.headers.has("gateway-request-id")) return { text, answer };
  throw new Failure(
    `${gateway.origin} answered ${response.status}, but not as the gateway does. Is a login page or a proxy in front of it?`,
  );
}
