/** The changes that span a ledger's tables. Each is committed whole, with what it owes and the alarm it needs. */
import type { Config } from "../../config/load.ts";
import { log } from "../../log.ts";
import type { Attempt } from "../../store/attempts.ts";
import { serialOf } from "../../store/serial.ts";
import { nextCheckAt } from "../settle/schedule.ts";
import { type CallRecord, type Doubt, type Effect, effectOf } from "../transitions.ts";
import { CallsTable, type Result } from "./calls-table.ts";
import { DoubtsTable, NEW_DOUBT } from "./doubts-table.ts";
import { LeasesTable } from "./leases-table.ts";
import { type Claim, LEASE_MARGIN_MS, type Report, type Resolution, type Spent } from "./messages.ts";
import type { Outbox, Task } from "./outbox.ts";
import type { CallViews } from "./views.ts";

interface Parts {
  readonly config: Config;
  readonly views: CallViews;
  readonly outbox: Outbox;
  /** Says that there is work to do at a time. */
  runBy(time: number | undefined): void;
}

export function settledBy(by: NonNullable<Resolution["by"]>, outcome: Resolution["outcome"]): Resolution {
  return { outcome, by, caller: null, subject: null, at: new Date().toISOString() };
}

export class Records {
  readonly calls: CallsTable;
  readonly leases: LeasesTable;
  readonly doubts: DoubtsTable;
  readonly #storage: DurableObjectStorage;
  readonly #parts: Parts;

  constructor(storage: DurableObjectStorage, parts: Parts) {
    this.#storage = storage;
    this.#parts = parts;
    this.calls = new CallsTable(storage.sql, parts.config);
    this.leases = new LeasesTable(storage.sql);
    this.doubts = new DoubtsTable(storage.sql);
  }

  /** The call that holds a key, with its lease ended if the alarm has not yet seen to that. */
  current(key: string): CallRecord | undefined {
    const call = this.calls.find(key);
    if (call?.state !== "running" || Date.now() < (this.leases.get(call.serial)?.endsAt ?? 0)) return call;
    this.#endLease(call);
    return this.calls.find(key);
  }

  doubtOf({ serial, state }: CallRecord): Doubt | undefined {
    if (state === "done") return undefined;
    return this.doubts.get(serial) ?? (state === "unknown" ? NEW_DOUBT : undefined);
  }

  /** The runtime holds back the answer to a claim until this is durable. Gives the new call's id. */
  claim(claim: Claim): string {
    return this.#storage.transactionSync(() => {
      const { serial, id } = this.calls.insert(claim, Date.now());
      this.#lease(serial, claim, claim);
      this.#parts.views.counts.added(serial);
      this.#parts.views.index.note(serial);
      return id;
    });
  }

  /** Renews an attempt's own lease, or gives one for the resend of an unknown call. */
  claimAgain(call: CallRecord, attempt: Pick<Claim, "attemptId" | "timeoutMs">): void {
    const doubt = this.doubtOf(call);
    this.#change(call, () => {
      if (doubt) this.doubts.save(call.serial, { ...doubt, wasResent: true });
      this.calls.setState(call.serial, "running");
      this.#lease(call.serial, attempt);
    });
  }

  #lease(
    serial: number,
    { attemptId, timeoutMs }: Pick<Claim, "attemptId" | "timeoutMs">,
    first?: Claim,
  ): void {
    const endsAt = Date.now() + timeoutMs + LEASE_MARGIN_MS;
    this.leases.set(serial, { attemptId, endsAt }, first);
    this.#parts.runBy(endsAt);
  }

  endLeases(): void {
    for (const serial of this.leases.endedBy(Date.now())) {
      const call = this.calls.at(serial);
      if (call) this.#endLease(call);
      else this.leases.remove(serial);
    }
  }

  #endLease(call: CallRecord): void {
    const attemptId = this.leases.get(call.serial)?.attemptId;
    const error = attemptId ? "the lease ended with no record" : "the gateway restarted mid-call";
    this.#change(call, () => this.#doubt(call, { at: new Date().toISOString(), error }, {}, attemptId));
  }

  /** Applies the end of an attempt. `freed` is what the call's budgets are owed. */
  record(report: Report): { isFinished?: true; freed?: Spent | undefined } {
    const { id, key, attemptId, verdict } = report;
    if (verdict === "final" && this.#finish(report)) return { isFinished: true };
    const call = id ? this.calls.byId(id) : this.calls.find(key);
    // A withdrawn claim may have spent without being stored. Where its key has a call, the spend may be that call's.
    if (!call) return { freed: this.#giveBack(report.account, report.spent) };
    const holdsLease = this.leases.get(call.serial)?.attemptId === attemptId;
    const effect = effectOf(call, this.doubtOf(call), { id: attemptId, holdsLease, verdict });
    return { freed: this.#change(call, () => this.#apply(effect, call, report, holdsLease)) };
  }

  #apply(effect: Effect, call: CallRecord, report: Report, holdsLease: boolean): Spent | undefined {
    if (effect === "free") return this.#free(call);
    if (effect === "executed" || effect === "not_executed") {
      return this.#settle(
        call,
        settledBy(holdsLease ? "resend" : "late_reply", effect),
        report,
        report.attempt,
      );
    }
    if (effect === "doubt") this.#doubt(call, report.attempt, report);
    else if (effect === "note") this.#note(call, report);
    else if (effect === "contradict") this.#contradict(call, report);
    return undefined;
  }

  /** Ends a call's doubt. Gives what its budgets are owed. */
  settle(call: CallRecord, resolution: Resolution, result: Result = {}): Spent | undefined {
    return this.#change(call, () => this.#settle(call, resolution, result));
  }

  /** For what checks learn and do. An operator is alerted when they leave a call to a person. */
  updateDoubt(call: CallRecord, change: Partial<Doubt>): void {
    const doubt = this.doubtOf(call) ?? NEW_DOUBT;
    const changed = { ...doubt, ...change };
    this.#change(call, () => {
      this.doubts.save(call.serial, changed);
      if (doubt.dueAt !== undefined && changed.dueAt === undefined) this.#owe(call, { needsPerson: true });
    });
  }

  #giveBack(account: string, spent: Spent | undefined): Spent | undefined {
    if (spent) this.#owe({ account }, { giveBack: spent });
    return spent;
  }

  #change<T>({ serial }: Pick<CallRecord, "serial">, write: () => T): T {
    return this.#storage.transactionSync(() => this.#parts.views.counts.change(serial, write));
  }

  #owe({ account, id }: Pick<Task, "account" | "id">, task: Omit<Task, "account" | "id">): void {
    this.#parts.outbox.add({ account, id, ...task });
    this.#parts.runBy(Date.now());
  }

  /** Nearly every call ends so, with no need to read it: its first attempt is final, and still holds the lease. */
  #finish(report: Report): boolean {
    const serial = serialOf(report.id ?? "") ?? 0;
    return this.#change({ serial }, () => {
      const wasHeld = this.leases.removeFirst(serial, report.attemptId);
      if (wasHeld) this.calls.store(serial, "done", report, report.attempt);
      return wasHeld;
    });
  }

  #free({ serial, account }: CallRecord): Spent | undefined {
    const spent = this.leases.terms(serial)?.spent;
    this.leases.remove(serial);
    this.calls.remove(serial);
    return this.#giveBack(account, spent);
  }

  /** The first time, this announces the call and starts its checks. */
  #doubt(call: CallRecord, attempt: Attempt, result: Result, unrecorded?: string): void {
    const { serial, id, facts } = call;
    const earlier = this.doubts.get(serial);
    let doubt = { ...(earlier ?? { ...NEW_DOUBT, terms: this.leases.terms(serial) }), endedAt: Date.now() };
    if (unrecorded) doubt = { ...doubt, unrecorded: [...doubt.unrecorded, unrecorded].slice(-10) };
    if (!earlier) {
      const account = this.#parts.config.accounts.get(call.account);
      doubt.dueAt = nextCheckAt(account, { ...call, reply: result.reply }, doubt, Date.now());
      const event = { name: "outcome_unknown", data: JSON.stringify({ id, ...facts }) } as const;
      this.#owe(call, { event, needsPerson: doubt.dueAt === undefined });
    }
    this.doubts.save(serial, doubt);
    this.leases.remove(serial);
    if (result.reply) this.calls.store(serial, "unknown", result, attempt);
    else this.calls.setState(serial, "unknown", attempt);
  }

  #note({ serial, state, reply }: CallRecord, report: Report): void {
    const doubt = this.doubts.get(serial) ?? NEW_DOUBT;
    const unrecorded = doubt.unrecorded.filter((id) => id !== report.attemptId);
    this.doubts.save(serial, { ...doubt, unrecorded, endedAt: Date.now() });
    if (report.reply && !reply && !doubt.reversing) this.calls.store(serial, state, report, report.attempt);
    else this.calls.setState(serial, state, report.attempt);
  }

  #settle(call: CallRecord, resolution: Resolution, result: Result, attempt?: Attempt): Spent | undefined {
    const { serial, id, facts } = call;
    const { outcome, by = "operator" } = resolution;
    const spent = outcome === "not_executed" ? this.doubts.get(serial)?.terms?.spent : undefined;
    this.leases.remove(serial);
    this.doubts.remove(serial);
    this.calls.store(serial, "done", result, attempt);
    this.calls.setResolution(serial, resolution);
    const news = { id, ...facts, outcome, by, providerId: result.providerId, status: attempt?.status };
    const event = { name: "outcome_settled", data: JSON.stringify(news) } as const;
    this.#owe(call, { owned: result.owned, giveBack: spent, event });
    return spent;
  }

  /** The resolution stays as it was made, but a repeat must not now send the call again. */
  #contradict(call: CallRecord, report: Report): void {
    const { serial, account, id } = call;
    this.calls.takeKeyBack(serial, report.key);
    this.calls.store(serial, "done", report, report.attempt);
    this.#owe(call, { needsPerson: true });
    const reason = "the provider answered a call that was settled as not_executed";
    log({ kind: "warning", account, id, outcome: "settled_wrongly", reason });
  }
}
