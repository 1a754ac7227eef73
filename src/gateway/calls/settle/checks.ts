/** Checks a shard's unknown calls as they fall due. */
import { idsSettled } from "../../access/ownership/ids.ts";
import type { Config } from "../../config/load.ts";
import { findRouted } from "../../config/route.ts";
import type { Env } from "../../config/secrets.ts";
import { readBaseUrl } from "../../config/urls.ts";
import { logError } from "../../http/problem.ts";
import { log } from "../../log.ts";
import type { Queue } from "../../store/jobs.ts";
import { sealerOf } from "../../store/seal.ts";
import { MAX_FIELD_LENGTH } from "../fields.ts";
import { providerKey } from "../idempotency-key.ts";
import type { Locks } from "../ledger/locks.ts";
import type { Way } from "../ledger/messages.ts";
import { type Records, settledBy } from "../ledger/records.ts";
import { openKept } from "../stored-bodies.ts";
import type { CallRecord, Doubt } from "../transitions.ts";
import { nextCheckAt, waysLeft } from "./schedule.ts";
import { type Case, type Finding, WAYS } from "./ways.ts";

/** The least time between the starts of two checks. With 16 shards, an account makes at most 32 a second. */
const GAP_MS = 500;

/** The wait for a call that is being resent, and the least for one whose secrets cannot be read. */
const BUSY_MS = 1000;
const MAX_UNREADABLE_MS = 60_000;

interface Parts {
  readonly config: Config;
  readonly env: Env;
  readonly records: Records;
  readonly locks: Locks;
}

/** What stays the same for all the ways of one check. */
type Opened = Omit<Case, "call" | "doubt" | "known"> & { readonly known: Omit<Case["known"], "now"> };

export class Checks implements Queue {
  readonly slots = 2;
  readonly #parts: Parts;
  readonly #running = new Set<number>();
  #startedAt = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  next(limit: number): { key: number; dueAt: number }[] {
    let turn = this.#startedAt + GAP_MS;
    return this.#parts.records.doubts.due(limit).map(({ key, dueAt }) => {
      if (this.#running.has(key)) return { key, dueAt };
      const startsAt = Math.max(dueAt, turn);
      turn = Math.max(startsAt, Date.now()) + GAP_MS;
      return { key, dueAt: startsAt };
    });
  }

  async attempt(serial: number): Promise<() => void> {
    const { records, locks } = this.#parts;
    const call = records.calls.at(serial);
    if (!call?.key || call.state === "done") records.doubts.remove(serial);
    else if (call.state === "running" || locks.isHeld(call.key)) {
      records.updateDoubt(call, { dueAt: Date.now() + BUSY_MS });
    } else {
      const { key } = call;
      this.#startedAt = Date.now();
      this.#running.add(serial);
      await locks.hold(key, () => this.#check(call, key)).finally(() => this.#running.delete(serial));
    }
    // Each finding was stored while the call was still locked.
    return () => {};
  }

  /** The call as it stands now. A late reply does not wait for a check, so this is read again after all I/O. */
  #stillUnknown(serial: number): { call: CallRecord; doubt: Doubt } | undefined {
    const { records } = this.#parts;
    const call = records.calls.at(serial);
    const doubt = call?.state === "unknown" && records.doubtOf(call);
    return call && doubt ? { call, doubt } : undefined;
  }

  async #check(first: CallRecord, key: string): Promise<void> {
    const { config, records } = this.#parts;
    const account = config.accounts.get(first.account);
    const opened = await this.#open(first, key).catch((error: unknown) => {
      logError(error, { account: first.account, id: first.id });
      return "unreadable" as const;
    });
    const tried = typeof opened === "object" && (await this.#tryWays(first.serial, opened));

    const standing = this.#stillUnknown(first.serial);
    if (!standing) return;
    const { call, doubt } = standing;
    const checked = doubt.checked + (tried ? 1 : 0);
    const now = Date.now();
    let dueAt = opened && nextCheckAt(account, call, { ...doubt, checked }, now);
    // The key may come back, so this is no reason to give up or to use up a check.
    if (opened === "unreadable")
      dueAt = Math.min(Math.max(dueAt ?? Infinity, now + BUSY_MS), now + MAX_UNREADABLE_MS);
    records.updateDoubt(call, { checked, dueAt });
  }

  /** Gives `undefined` where the config has changed so that the call cannot be checked. */
  async #open(call: CallRecord, key: string): Promise<Opened | undefined> {
    const { config, env, records } = this.#parts;
    const account = config.accounts.get(call.account);
    const terms = records.doubtOf(call)?.terms;
    const routed = account && findRouted(account.writes, call.facts);
    // Another host has never heard of the call, and would execute a resend.
    if (!account || !terms || !routed || terms.baseUrl !== (await readBaseUrl(account, env)))
      return undefined;

    const kept = await openKept(this.#parts, account.name, key, records.doubts.kept(call.serial));
    const whole = Object.entries(kept.fields).filter(([, text = ""]) => text.length < MAX_FIELD_LENGTH);
    const known = {
      method: call.facts.method,
      path: call.facts.path,
      params: routed.params,
      reference: call.facts.reference ?? "",
      kept: Object.fromEntries(whole),
      providerKey: providerKey(key),
      claimedAt: call.createdAt,
      options: account.options,
    };
    return {
      env,
      account,
      records,
      seal: await sealerOf(config, env),
      write: routed.entry,
      key,
      terms,
      kept,
      known,
    };
  }

  /** Says whether any way was ready to be tried. */
  async #tryWays(serial: number, opened: Opened): Promise<boolean> {
    const findings: Finding[] = [];
    const standing = this.#stillUnknown(serial);
    const ways = standing ? waysLeft(opened.account, standing.call, standing.doubt, Date.now()) : [];
    for (const { way } of ways.filter(({ notBefore }) => notBefore <= Date.now())) {
      const before = this.#stillUnknown(serial);
      if (!before) break;
      const given = { ...opened, ...before, known: { ...opened.known, now: Date.now() } };
      if (findings.length === 0) this.#startedAt = given.known.now;
      let finding = await WAYS[way](given).catch((error: unknown): Finding => {
        logError(error, { account: opened.account.name, id: before.call.id });
        return { reason: "error" };
      });
      // Absence counts only if nothing else hints at the call, or has happened to it meanwhile.
      const isContested = findings.some((other) => !other.outcome && other.reason !== "not_found");
      const isStale = this.#stillUnknown(serial)?.doubt.endedAt !== before.doubt.endedAt;
      if (finding.outcome === "not_executed" && (isContested || isStale)) finding = { reason: "not_found" };
      findings.push(finding);
      this.#store(given, way, finding);
    }
    return findings.length > 0;
  }

  #store({ account, records, write, terms, call, known }: Case, by: Way, finding: Finding): void {
    const result = finding.outcome ?? finding.reason;
    records.calls.addCheck(call.serial, { at: new Date(known.now).toISOString(), by, result });
    log({
      kind: "lookup",
      account: account.name,
      id: call.id,
      outcome: result,
      reason: by,
      ms: Date.now() - known.now,
    });
    if (!finding.outcome || !this.#stillUnknown(call.serial)) return;
    const { outcome, providerId } = finding;
    const owned = idsSettled(terms.creates, write.id, providerId);
    records.settle(call, settledBy(by, outcome), { providerId, owned });
  }
}
