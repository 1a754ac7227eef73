import { type Account, loadAccount } from "./accounts.ts";
import { type Caller, checkAdmins, loadCallers } from "./callers.ts";
import type { Secret } from "./define.ts";
import { Faults } from "./faults.ts";
import { checkRules } from "./rules.ts";
import { type Budget, configSchema } from "./schema.ts";

/** A checked configuration, arranged for the lookups that requests make. */
export interface Config {
  readonly callers: readonly Caller[];
  /** Absent without `admin`. */
  readonly admins: readonly string[] | undefined;
  /** Admins may read what the app was sent. */
  readonly showBodies: boolean;
  readonly budgets: ReadonlyMap<string, Budget>;
  /** The first seals, and any opens. Empty without `storage`. */
  readonly storageKeys: readonly Secret[];
  readonly alertUrl: Secret | undefined;
  readonly accounts: ReadonlyMap<string, Account>;
  /** By each of their `hostnames`, and by `<name>.localhost`. */
  readonly hosts: ReadonlyMap<string, Account>;
  /** Every caller's origins. */
  readonly origins: ReadonlySet<string>;
}

function byHost(accounts: readonly Account[], faults: Faults): Map<string, Account> {
  const hosts = new Map<string, Account>();
  for (const account of accounts) {
    for (const host of new Set([...account.hostnames, `${account.name.toLowerCase()}.localhost`])) {
      const other = hosts.get(host);
      if (other)
        faults.add(`accounts.${account.name}.hostnames`, `${host} already means accounts.${other.name}`);
      hosts.set(host, account);
    }
  }
  return hosts;
}

/** Throws a `ConfigError` that gives the path of each wrong key and what was expected there. */
export function loadConfig(input: unknown): Config {
  const faults = new Faults();
  const parsed = faults.parse("", configSchema, input);
  if (!parsed) throw faults.error();

  const callers = loadCallers(parsed.callers, faults);
  checkAdmins(parsed.admin?.callers ?? [], callers, faults);
  const budgets = new Map(Object.entries(parsed.budgets));
  const accounts = Object.entries(parsed.accounts).map(([name, account]) => {
    checkRules(account.allow, `accounts.${name}`, callers, budgets, faults);
    return loadAccount(name, account, faults);
  });
  const hosts = byHost(accounts, faults);
  if (faults.any) throw faults.error();

  return {
    callers,
    admins: parsed.admin?.callers,
    showBodies: parsed.admin?.showBodies ?? false,
    budgets,
    storageKeys: parsed.storage?.key ?? [],
    alertUrl: parsed.alerts?.url,
    accounts: new Map(accounts.map((account) => [account.name, account])),
    hosts,
    origins: new Set(callers.flatMap((caller) => caller.origins)),
  };
}
