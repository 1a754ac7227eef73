import type { Reply } from "./faults.ts";

export interface Execution {
  /** The order's own id in the body; empty if it has none. */
  reference: string;
  /** The provider's id for what the call made. */
  id?: string;
  /** When the request arrived. A late execution comes well after it. */
  arrivedAt: number;
  executedAt: number;
}

/** What a provider really did, whatever became of its replies. */
export class Books {
  readonly #executions = new Map<string, Execution[]>();
  /** The first reply under each idempotency key. */
  readonly replies = new Map<string, Reply>();

  add(execution: Execution): void {
    const earlier = this.#executions.get(execution.reference);
    if (earlier) earlier.push(execution);
    else this.#executions.set(execution.reference, [execution]);
  }

  of(reference: string): readonly Execution[] {
    return this.#executions.get(reference) ?? [];
  }

  clear(): void {
    this.#executions.clear();
    this.replies.clear();
  }
}
