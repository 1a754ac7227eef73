/** Where each account is, and who may call what. */
import type { Account, Rule } from "../../gateway/config/accounts.ts";
import type { Caller } from "../../gateway/config/callers.ts";
import type { Secret } from "../../gateway/config/define.ts";
import type { Config } from "../../gateway/config/load.ts";
import { type Env, readSecrets } from "../../gateway/config/secrets.ts";
import { accountUrl, plainUrl } from "../addresses.ts";
import { table } from "../terminal.ts";
import type { Urls } from "./urls.ts";

interface Options {
  readonly gateway: URL | undefined;
  readonly local: string;
  readonly urls: Urls;
  /** Given only if the operator asked to see the webhook tokens. */
  readonly tokensFrom: Env | undefined;
}

function kindOf({ name, apiKey, jwt, realm, binding, turnstile }: Caller): string {
  if (apiKey) return `API key ${apiKey.map(({ env }) => env).join(" or ")}`;
  if (jwt) return `JWT from ${jwt.issuer}${realm === name ? "" : ` in the realm ${realm}`}`;
  if (binding) return "service binding";
  return turnstile ? "public with Turnstile" : "public";
}

function ruleOf({ caller, route, body, query, when, creates = {}, owns = {}, spends = {} }: Rule) {
  const checks = Object.entries({ body, query, when }).flatMap(([name, check]) => (check ? name : []));
  const amounts = Object.entries(spends).map(([budget, amount]): [string, string] => [
    budget,
    typeof amount === "function" ? "a computed amount" : amount,
  ]);
  return {
    callers: caller,
    route: route.pattern,
    checks,
    creates,
    owns,
    spends: Object.fromEntries(amounts),
  };
}

function ruleRows({ callers, route, checks, creates, owns, spends }: ReturnType<typeof ruleOf>): string[][] {
  const terms = [
    ...Object.entries(owns).map(([kind, path]) => `only the owner of the ${kind} in ${path}`),
    ...Object.entries(creates).map(([kind, path]) => `creates the ${kind} in the reply's ${path}`),
    ...Object.entries(spends).map(([budget, amount]) => `spends ${amount} of ${budget}`),
  ];
  const checked = checks.length > 0 ? ` (checked by ${checks.join(", ")})` : "";
  return [["Allows", `${callers.join(", ")}: ${route}${checked}`], ...terms.map((term) => ["", `  ${term}`])];
}

function publicUrls(account: Account, gateway: URL | undefined): string[] {
  if (account.hostnames.length > 0) return account.hostnames.map((host) => `https://${host}`);
  return [(gateway && accountUrl(account, gateway)) ?? `https://<your-gateway>/${account.name}`];
}

/** A URL with no query, or the name of its variable where that could not be read. */
function shown(source: string | Secret, url: string | undefined): string {
  return typeof source === "object" && url === undefined
    ? `<${source.env}>`
    : plainUrl(url ?? String(source));
}

async function webhookUrl(
  { name, webhooks, provider }: Account,
  base: string,
  { urls, tokensFrom }: Options,
) {
  if (!webhooks || !provider.webhooks) return null;
  const { token, url: source } = webhooks;
  const url = urls.get(`accounts.${name}.webhooks.url`);
  if (!token) return url ?? (typeof source === "object" ? `<${source.env}>` : `${base}/_gateway/webhook`);
  // A configured URL may have the token in it.
  const stem = /^.*?(?=\/_gateway\/webhook)/.exec(url ?? "")?.[0] ?? base;
  const [value] = tokensFrom ? await readSecrets(tokensFrom, token).catch(() => []) : [];
  return `${stem}/_gateway/webhook/${value ? encodeURIComponent(value) : `<${token[0]?.env}>`}`;
}

async function accountOf(account: Account, options: Options) {
  const { name, provider, baseUrl, egress, webhooks, rules } = account;
  const urlAt = (path: string) => options.urls.get(`accounts.${name}.${path}`);
  const urls = publicUrls(account, options.gateway);
  return {
    name,
    provider: provider.name,
    baseUrl: typeof baseUrl === "string" ? baseUrl : shown(baseUrl, urlAt("baseUrl")).replace(/\/$/, ""),
    egress: egress ? ("binding" in egress ? egress.binding : egress.relay) : null,
    urls,
    localUrl: `${options.local}/${name}`,
    webhookUrl: await webhookUrl(account, urls[0] ?? "", options),
    deliverTo: webhooks ? shown(webhooks.deliverTo.url, urlAt("webhooks.deliverTo.url")) : null,
    rules: rules.map(ruleOf),
  };
}

export async function overviewOf({ callers, admins, budgets, accounts }: Config, options: Options) {
  return {
    callers: callers.map((caller) => ({
      name: caller.name,
      kind: kindOf(caller),
      origins: caller.origins,
      admin: admins?.includes(caller.name) ?? false,
    })),
    budgets: Array.from(budgets, ([name, budget]) => ({ name, ...budget })),
    accounts: await Promise.all(Array.from(accounts.values(), (account) => accountOf(account, options))),
  };
}

export function overviewLines({
  callers,
  budgets,
  accounts,
}: Awaited<ReturnType<typeof overviewOf>>): string[] {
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
      ...account.rules.flatMap(ruleRows),
    ];
    return [`Account ${account.name} (${account.provider})`, ...table(rows, "  "), ""];
  });
  const budgetRows = budgets.map(({ name, max, seconds, per }) => [
    name,
    `${max} in any ${seconds} s, per ${per}`,
  ]);
  const budgetLines = budgets.length > 0 ? ["Budgets", ...table(budgetRows, "  "), ""] : [];
  return ["Callers", ...table(callerRows, "  "), "", ...budgetLines, ...sections];
}
