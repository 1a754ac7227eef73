/** What a valid config may still get wrong. Every fact about a provider comes from its adapter. */
import type { Account, Rule } from "../../gateway/config/accounts.ts";
import type { Caller } from "../../gateway/config/callers.ts";
import type { Config } from "../../gateway/config/load.ts";
import { pathSegments } from "../../gateway/config/route.ts";
import { type Finding, warning } from "./finding.ts";
import { isLocal, type Urls } from "./urls.ts";

/** Its requests are written by people whom the operator does not know. */
function isBrowser({ public: isPublic, origins, jwt }: Caller): boolean {
  return isPublic || origins.length > 0 || (jwt !== undefined && Object.keys(jwt.claims).length === 0);
}

/** The names of a rule's browser callers, as a phrase. Empty if it has none. */
export function browsersOf(rule: Rule, callers: readonly Caller[]): string {
  const exposed = callers.filter((caller) => rule.caller.includes(caller.name) && isBrowser(caller));
  return exposed.map(({ name }) => name).join(" and ");
}

function isProduction({ name, environment, provider }: Account, urls: Urls): boolean {
  if (environment) return environment === "production";
  const baseUrl = urls.get(`accounts.${name}.baseUrl`);
  return !isLocal(baseUrl) && (baseUrl === undefined || baseUrl !== provider.baseUrls?.sandbox);
}

/** Whether some call fits both a rule and a pattern. The rule's own segments fill the pattern's blanks. */
function reaches({ route }: Rule, pattern: string): boolean {
  const [[ruleMethod = "", rulePath = ""], [method = "", path = ""]] = [
    route.pattern.split(/ +/),
    pattern.split(/ +/),
  ];
  const own = pathSegments(rulePath).map((segment) => segment.replace("*", "x"));
  const segments = pathSegments(path).flatMap((segment, i) => {
    if (segment === "*") return own.length > i ? own.slice(i) : "x";
    return segment.startsWith(":") ? (own[i] ?? "x") : segment.replace("*", "");
  });
  return route.match(method === "*" ? ruleMethod : method, segments) !== undefined;
}

function* ruleRisks(
  { provider }: Account,
  rule: Rule,
  at: string,
  callers: readonly Caller[],
): Iterable<Finding> {
  const who = browsersOf(rule, callers);
  if (!who) return;
  if (rule.route.pattern.includes("*")) {
    yield warning(
      at,
      `${who} may use the wildcard "${rule.route.pattern}" from a browser. List each route instead.`,
    );
  }
  const open =
    rule.body || rule.when || rule.owns
      ? []
      : (provider.sensitive ?? []).filter((route) => reaches(rule, route));
  if (open.length > 0) {
    yield warning(
      at,
      `${who} may use ${open.join(", ")} from a browser, unchecked. That can send money out or divert webhooks: add \`body\` and \`when\`.`,
    );
  }
}

function* webhookRisks(account: Account, at: string): Iterable<Finding> {
  const { webhooks, provider } = account;
  if (!webhooks) {
    yield warning(at, "is not set, so nobody is told of a call whose outcome is unknown.");
    return;
  }
  if (provider.webhooks?.verifiedBy.includes("source") && !webhooks.sourceIps) {
    const { senders } = provider.webhooks;
    const advice = senders
      ? `For production it documents ${JSON.stringify(senders)}.`
      : "Ask it for its addresses.";
    yield warning(
      `${at}.sourceIps`,
      `is not set, so only the URL's token vouches for ${provider.name}'s unsigned events. ${advice}`,
    );
  }
}

/** A literal URL goes wherever the config goes, while one in a variable may be meant for this machine. */
export function* laptopRisks({ accounts }: Config, urls: Urls): Iterable<Finding> {
  for (const { name, webhooks, provider } of accounts.values()) {
    const at = `accounts.${name}`;
    if (!webhooks || isLocal(urls.get(`${at}.baseUrl`))) continue;
    const { deliverTo, url } = webhooks;
    if (!deliverTo.binding && typeof deliverTo.url === "string" && isLocal(deliverTo.url)) {
      yield warning(
        `${at}.webhooks.deliverTo.url`,
        "is on this machine, which a deployed gateway cannot reach.",
      );
    }
    if (typeof url === "string" && isLocal(url)) {
      yield warning(
        `${at}.webhooks.url`,
        `is on this machine. Set it to the URL that ${provider.name} is given.`,
      );
    }
  }
}

export function* risks({ accounts, admins, callers }: Config, urls: Urls): Iterable<Finding> {
  if (!admins?.length) {
    yield warning("admin", "names no caller, so nobody can resolve an unknown call or redeliver an event.");
  }
  for (const account of accounts.values()) {
    const at = `accounts.${account.name}`;
    if (account.rules.length === 0) yield warning(`${at}.allow`, "has no rule, so every call is refused.");
    for (const [i, rule] of account.rules.entries())
      yield* ruleRisks(account, rule, `${at}.allow[${i}]`, callers);
    if (account.provider.allowListsAddresses && isProduction(account, urls) && !account.egress) {
      yield warning(
        `${at}.egress`,
        `is not set. ${account.provider.name} accepts calls only from listed addresses, and a Worker has no fixed one.`,
      );
    }
    yield* webhookRisks(account, `${at}.webhooks`);
  }
}
