/** What a sound config could still do better. */
import type { Account, Rule } from "../../gateway/config/accounts.ts";
import type { Caller } from "../../gateway/config/callers.ts";
import type { Config } from "../../gateway/config/load.ts";
import { matchesAny, pathSegments } from "../../gateway/config/route.ts";
import { advice, type Finding } from "./finding.ts";
import { browsersOf } from "./risks.ts";

function* ruleAdvice(
  { reads }: Account,
  rule: Rule,
  at: string,
  callers: readonly Caller[],
): Iterable<Finding> {
  const who = browsersOf(rule, callers);
  if (!who) return;
  const [method = "", path = ""] = rule.route.pattern.split(/ +/);
  const segments = pathSegments(path);
  if (!rule.spends && !matchesAny(reads, method, segments)) {
    yield advice(at, `${who} may write from a browser without limit. Add \`spends\`.`);
  }
  const id = segments.find((segment) => segment.startsWith(":"));
  if (id && !rule.owns && !rule.when) {
    yield advice(at, `${who} may put a stranger's id in ${id}. Add \`owns\` or \`when\`.`);
  }
}

export function* adviceOn({ accounts, callers, storageKeys }: Config): Iterable<Finding> {
  if (storageKeys.length === 0) {
    yield advice("storage.key", "is not set, so replies and events are stored as they came.");
  }
  for (const account of accounts.values()) {
    const at = `accounts.${account.name}`;
    if (!account.settle) {
      yield advice(`${at}.settle`, "is not set, so a call whose outcome is unknown waits for a person.");
    }
    for (const [i, rule] of account.rules.entries())
      yield* ruleAdvice(account, rule, `${at}.allow[${i}]`, callers);
  }
}
