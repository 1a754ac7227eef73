/** Where each account is, and who may call what. */
import type { Account, Rule } from "../../gateway/config/accounts.ts";
import type { Caller } from "../../gateway/config/callers.ts";
import type { Config } from "../../gateway/config/load.ts";
import { type Env, readSecrets } from "../../gateway/config/secrets.ts";
import { accountUrl, LOCAL_GATEWAY } from "../addresses.ts";
import { table } from "../terminal.ts";

interface Options {
  readonly gateway: URL | undefined;
  /** Given only if the operator asked to see the webhook tokens. */
  readonly tokensFrom: Env | undefined;
}

function kindOf({ apiKey, jwt, binding }: Caller): string {
  if (apiKey) return `API key ${apiKey.map(({ env }) => env).join(" or ")}`;
  if (jwt) return `JWT from ${jwt.issuer}`;
  return binding ? "service binding" : "public";
}

function ruleOf({ caller, route, body, query, when }: Rule) {
  const checks = Object.entries({ body, query, when }).flatMap(([name, check]) => (check ? name : []));
  return { callers: caller, route: route.pattern, checks };
}

function publicUrls(account: Account, gateway: URL | undefined): string[] {
  if (account.hostnames.length > 0) return account.hostnames.map((host) => `https://${host}`);
  return [(gateway && accountUrl(account, gateway)) ?? `https://<your-gateway>/${account.name}`];
}

async function webhookUrl({ webhooks, provider }: Account, base: string, env: Env | undefined) {
  if (!webhooks || !provider.webhooks) return null;
  const { token } = webhooks;
  const url = typeof webhooks.url === "object" ? `<${webhooks.url.env}>` : webhooks.url;
  if (!token) return url ?? `${base}/_gateway/webhook`;
  // A configured URL may have the token in it.
  const stem = /^.*?(?=\/_gateway\/webhook)/.exec(url ?? "")?.[0] ?? base;
  const [value] = env ? await readSecrets(env, token).catch(() => []) : [];
  return `${stem}/_gateway/webhook/${value ? encodeURIComponent(value) : `<${token[0]?.env}>`}`;
}

/** A URL with nothing that could be a credential. */
function plain(url: Account["baseUrl"]): string {
  if (typeof url === "object") return `<${url.env}>`;
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

async function accountOf(account: Account, { gateway, tokensFrom }: Options) {
  const { name, provider, baseUrl, egress, webhooks, rules } = account;
  const urls = publicUrls(account, gateway);
  return {
    name,
    provider: provider.name,
    baseUrl: typeof baseUrl === "string" ? baseUrl : plain(baseUrl),
    egress: egress ? ("binding" in egress ? egress.binding : egress.relay) : null,
    urls,
    localUrl: `${LOCAL_GATEWAY}/${name}`,
    webhookUrl: await webhookUrl(account, urls[0] ?? "", tokensFrom),
    deliverTo: webhooks ? plain(webhooks.deliverTo.url) : null,
    rules: rules.map(ruleOf),
  };
}

export async function overviewOf({ callers, admins, accounts }: Config, options: Options) {
  return {
    callers: callers.map((caller) => ({
      name: caller.name,
      kind: kindOf(caller),
      origins: caller.origins,
      admin: admins?.includes(caller.name) ?? false,
    })),
    accounts: await Promise.all(Array.from(accounts.values(), (account) => accountOf(account, options))),
  };
}

export function overviewLines({ callers, accounts }: Awaited<ReturnType<typeof overviewOf>>): string[] {
  const callerRows = callers.map(({ name, kind, origins, admin }) => [
    name,
    [kind, ...origins.map((origin) => `at ${origin}`), ...(admin ? ["admin"] : [])].join(", "),
  ]);
  const sections = accounts.flatMap((account) => {
    const rows = [
      ["Provider", account.baseUrl + (account.egress ? ` through ${account.egress}` : "")],
      ...account.urls.map((url) => ["URL", url]),
      ["Local URL", account.localUrl],
      ["Webhook URL", account.webhookUrl ?? "(none)"],
      ["Delivers to", account.deliverTo ?? "(nobody)"],
      ...account.rules.map(({ callers, route, checks }) => [
        "Allows",
        `${callers.join(", ")}: ${route}${checks.length > 0 ? ` (checked by ${checks.join(", ")})` : ""}`,
      ]),
    ];
    return [`Account ${account.name} (${account.provider})`, ...table(rows, "  "), ""];
  });
  return ["Callers", ...table(callerRows, "  "), "", ...sections];
}
