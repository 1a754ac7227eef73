import { Alarm } from "../../store/alarm.ts";
import type { Attempt } from "../../store/attempts.ts";
import { migrate } from "../../store/migrations.ts";
import type { Reply } from "../../upstream/reply.ts";
import type { Outcome } from "../transitions.ts";
import { AnnouncementsTable } from "./announcements-table.ts";
import { CallsTable, type Claim } from "./calls-table.ts";
import { LEDGER_MIGRATIONS } from "./schema.ts";

/** While calls run, an alarm is never further off than this, so that a crash is noticed with no caller's help. */
const WATCH_MS = 5000;

/** A ledger's storage, and the changes that span its tables and its alarm. Each is committed whole. */
export class Book {
  readonly calls: CallsTable;
  readonly announcements: AnnouncementsTable;
  readonly alarm: Alarm;
  readonly #storage: DurableObjectStorage;

  constructor(storage: DurableObjectStorage) {
    migrate(storage, LEDGER_MIGRATIONS);
    this.#storage = storage;
    this.calls = new CallsTable(storage.sql);
    this.announcements = new AnnouncementsTable(storage.sql);
    this.alarm = new Alarm(storage);
  }

  watch(): void {
    this.alarm.setBy(Date.now() + WATCH_MS);
  }

  /** The runtime holds back any fetch that follows until this is durable. Gives the record's id. */
  claim(claim: Claim): string {
    this.watch();
    return this.calls.claim(claim, Date.now());
  }

  claimAgain(id: string): string {
    this.watch();
    this.calls.claimAgain(id);
    return id;
  }

  /** Ends a claim, and says when its record expires, if it does. */
  record(id: string, account: string, outcome: Outcome, attempt: Attempt, reply?: Reply): number | undefined {
    if (outcome === "done") return this.calls.finish(id, outcome, attempt, reply);
    if (outcome === "not_executed") this.calls.free(id);
    else {
      this.#storage.transactionSync(() => {
        this.calls.finish(id, outcome, attempt, reply);
        const { caller, subject, idempotencyKey, method, path, reference } = this.calls.get(id) ?? {};
        const data = JSON.stringify({ id, caller, subject, idempotencyKey, method, path, reference });
        // The inbox knows the call by its id, so one that becomes unknown again is still announced once.
        this.announcements.add({ id, account, data });
      });
      this.alarm.setBy(Date.now());
    }
    return undefined;
  }

  /** A claim that no flight stands behind was cut off by a restart. Its call may have been executed. */
  giveUpOrphans(flights: ReadonlyMap<string, unknown>): void {
    const attempt = { at: new Date().toISOString(), error: "the gateway restarted mid-call" };
    for (const { id, account, key } of this.calls.running()) {
      if (!flights.has(key)) this.record(id, account, "unknown", attempt);
    }
  }
}
