import type { Requirement } from "../../providers/kit/account.ts";
import { NotConfigured } from "../../providers/kit/errors.ts";
import { log } from "../log.ts";
import type { Secret } from "./define.ts";

/** The Worker's variables, secrets and bindings. */
export type Env = Readonly<Record<string, unknown>>;

export type { Requirement };

/** For what a stranger could guess at: API keys, webhook tokens and shared JWT secrets. */
export const hardToGuess: Requirement = (value) =>
  value.length < 24 ? "is shorter than 24 characters" : undefined;

interface StoredSecret {
  get(): Promise<string>;
}

const STORE_CACHE_MS = 60_000;
const storeCache = new Map<string, { value: string; until: number }>();
const reported = new Set<string>();

async function readFromStore(name: string, store: StoredSecret): Promise<string> {
  const cached = storeCache.get(name);
  if (cached && Date.now() < cached.until) return cached.value;
  try {
    const value = await store.get();
    storeCache.set(name, { value, until: Date.now() + STORE_CACHE_MS });
    return value;
  } catch {
    throw new NotConfigured(`${name} could not be read from its Secrets Store`);
  }
}

function faultOf(value: string): string | undefined {
  if (value === "") return "is empty";
  return /^["'`“‘]/.test(value) && /["'`”’]$/.test(value) ? "is wrapped in quotes" : undefined;
}

/** Throws `NotConfigured`, naming the variable and the cause. */
export async function readSecret(
  env: Env,
  { env: name }: Secret,
  requirement?: Requirement,
): Promise<string> {
  const bound = env[name];
  if (bound === undefined || bound === null) throw new NotConfigured(`${name} is not set`);
  const raw = typeof bound === "object" ? await readFromStore(name, bound as StoredSecret) : String(bound);
  const value = raw.trim();
  const fault = faultOf(value) ?? requirement?.(value);
  if (fault) throw new NotConfigured(`${name} ${fault}`);
  return value;
}

/** The usable values of a rotating secret. One is enough, so the old one can be deleted before the config drops it. */
export async function readSecrets(
  env: Env,
  secrets: readonly Secret[],
  requirement?: Requirement,
): Promise<string[]> {
  const values: string[] = [];
  const faults: string[] = [];
  for (const secret of secrets) {
    try {
      values.push(await readSecret(env, secret, requirement));
    } catch (error) {
      faults.push((error as NotConfigured).message);
    }
  }
  if (values.length === 0) throw new NotConfigured(faults.join("; "));
  for (const reason of faults) {
    if (!reported.has(reason)) log({ kind: "warning", outcome: "not_configured", reason });
    reported.add(reason);
  }
  return values;
}

export function readBinding<Binding>(env: Env, name: string): Binding {
  const binding = env[name];
  if (!binding || typeof binding === "string")
    throw new NotConfigured(`the binding ${name} is not in wrangler.toml`);
  return binding as Binding;
}
