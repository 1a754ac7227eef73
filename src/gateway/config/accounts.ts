import * as v from "valibot";
import type { Provider } from "../../providers/kit/provider.ts";
import type { Deduplication, Write } from "../../providers/kit/writes.ts";
import type { Secret } from "./define.ts";
import type { Faults } from "./faults.ts";
import * as field from "./fields.ts";
import { byRoute, compileRoute, type Route, type Routed } from "./route.ts";
import type { ParsedAccount, ParsedRule } from "./schema.ts";

export interface Rule extends Omit<ParsedRule, "route"> {
  readonly route: Route;
}

export interface Account extends Omit<ParsedAccount, "allow"> {
  readonly name: string;
  /** Read it with `readBaseUrl`. */
  readonly baseUrl: string | Secret;
  readonly credentials: Readonly<Record<string, Secret | Secret[] | undefined>>;
  readonly options: Readonly<Record<string, string | undefined>>;
  readonly timeoutMs: number;
  readonly rules: readonly Rule[];
  readonly reads: readonly Route[];
  readonly deduplications: readonly Routed<Deduplication>[];
  readonly writes: readonly Routed<Write>[];
}

export type AccountWebhooks = NonNullable<Account["webhooks"]>;

/** Headers that carry a caller's credential, frame the request, or are the gateway's to write. */
const NEVER_FORWARDED =
  /^(gateway-.*|cf-access-.*|proxy-.*|(x-)?idempotency-key|authorization|cookie|host|connection|keep-alive|te|trailer|upgrade|expect|transfer-encoding|content-(type|length|encoding)|accept-encoding|x-(http-)?method(-override)?)$/;

function credentialsSchema({ provider, webhooks }: ParsedAccount) {
  const entries = Object.entries(provider.credentials).map(([name, kind]) => {
    const schema = kind.startsWith("verifier") ? field.oneOrMore(field.secret) : field.secret;
    const required = kind === "verifier" ? webhooks !== undefined : !kind.endsWith("?");
    return [name, required ? schema : v.optional(schema)] as const;
  });
  return field.object(Object.fromEntries(entries));
}

const FREE_OPTIONS = { string: field.text("a string"), url: field.baseUrl };

function optionsSchema(provider: Provider) {
  const entries = Object.entries(provider.options ?? {}).map(
    ([name, kind]) =>
      [name, v.optional(typeof kind === "string" ? FREE_OPTIONS[kind] : field.choice(kind))] as const,
  );
  return field.object(Object.fromEntries(entries));
}

function baseUrlOf(
  { provider, environment, baseUrl }: ParsedAccount,
  path: string,
  faults: Faults,
): string | Secret {
  const url = environment ? provider.baseUrls?.[environment] : baseUrl;
  if (!environment === !baseUrl) faults.add(path, "expected either environment or baseUrl");
  else if (!url)
    faults.add(
      `${path}.environment`,
      `no ${environment} URL is known for ${provider.name}; set baseUrl instead`,
    );
  return typeof url === "string" ? field.trimUrl(url) : (url ?? "");
}

function checkWebhooks({ provider, webhooks }: ParsedAccount, path: string, faults: Faults): void {
  if (!webhooks) return;
  if (provider.webhooks?.unsigned && !webhooks.token) {
    faults.add(`${path}.token`, `is required, because ${provider.name} sends unsigned notifications`);
  }
  if (provider.webhooks?.signsUrl && !webhooks.url) {
    faults.add(`${path}.url`, `is required, because ${provider.name} signs the URL that it was given`);
  }
  if (!webhooks.deliverTo.binding && typeof webhooks.deliverTo.url === "string")
    faults.parse(`${path}.deliverTo.url`, field.secureUrl, webhooks.deliverTo.url);
}

export function loadAccount(name: string, parsed: ParsedAccount, faults: Faults): Account {
  const path = `accounts.${name}`;
  const { allow, ...rest } = parsed;
  const { provider } = parsed;

  checkWebhooks(parsed, `${path}.webhooks`, faults);
  for (const [i, header] of parsed.forwardHeaders.entries()) {
    if (NEVER_FORWARDED.test(header) || header === provider.keyHeader?.toLowerCase()) {
      faults.add(`${path}.forwardHeaders[${i}]`, `${header} is never forwarded`);
    }
  }

  const options = faults.parse(`${path}.options`, optionsSchema(provider), parsed.options) ?? {};
  const setting = { options, environment: parsed.environment, hasWebhooks: parsed.webhooks !== undefined };
  for (const [option, fault] of Object.entries(provider.checkOptions?.(setting) ?? {})) {
    if (fault) faults.add(`${path}.options.${option}`, fault);
  }

  const callerHeaders = (provider.callerHeaders ?? []).map((header) => header.toLowerCase());
  return {
    ...rest,
    name,
    baseUrl: baseUrlOf(parsed, path, faults),
    credentials: faults.parse(`${path}.credentials`, credentialsSchema(parsed), parsed.credentials) ?? {},
    options,
    timeoutMs: parsed.timeoutMs ?? provider.timeoutMs ?? 30_000,
    // Sorted, so that reordering the list changes no call's fingerprint.
    forwardHeaders: [...new Set([...callerHeaders, ...parsed.forwardHeaders])].sort(),
    rules: allow.map((rule) => ({ ...rule, route: compileRoute(rule.route) })),
    reads: ["GET /*", "HEAD /*", ...(provider.reads ?? [])].map(compileRoute),
    deduplications: byRoute([provider.deduplicates ?? []].flat()),
    writes: byRoute(provider.writes ?? []),
  };
}
