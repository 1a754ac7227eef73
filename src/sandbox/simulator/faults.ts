import type { ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";

export interface Reply {
  status: number;
  headers?: Record<string, string | string[]>;
  body?: string | Buffer;
}

/** `at` says whether the fault strikes before or after the provider has executed the call. */
export type Fault =
  | ({ at: "before" | "after" } & (
      | { do: "hang" | "cut" | "cut-body" | "hang-body" }
      | { do: "delay"; ms: number }
      | ({ do: "reply"; gzip?: boolean } & Reply)
    ))
  /** Cuts the line at once, and executes the call `ms` later all the same. */
  | { at: "before"; do: "execute-late"; ms: number }
  /** As `reply`, and a provider that de-duplicates gives this reply to every repeat too. */
  | ({ at: "after"; do: "reply-for-good" } & Reply);

export interface Exchange {
  response: ServerResponse;
  /** Runs the provider's handler. */
  execute(): Promise<Reply>;
  /** Sends the status and headers, and records the status. */
  begin(reply: Reply): void;
  send(reply: Reply): void;
  /** Replaces the reply that the handler kept under this call's idempotency key, if it kept one. */
  keep(reply: Reply): void;
}

/** Answers one request the faulty way. `abandoned` drops a waiting request, so that it never executes late. */
export async function misbehave(
  fault: Fault,
  { response, execute, begin, send, keep }: Exchange,
  released: Promise<void>,
  abandoned: AbortSignal,
): Promise<void> {
  const reply = fault.at === "after" ? await execute() : undefined;
  switch (fault.do) {
    case "cut":
      response.destroy();
      return;
    case "execute-late":
      response.destroy();
      await sleep(fault.ms, undefined, { signal: abandoned });
      await execute();
      return;
    case "reply-for-good":
      keep(fault);
      return send(fault);
    case "hang":
    case "delay":
      await (fault.do === "delay" ? sleep(fault.ms, undefined, { signal: abandoned }) : released);
      abandoned.throwIfAborted();
      return send(reply ?? (await execute()));
    case "reply":
      if (!fault.gzip) return send(fault);
      begin({ status: fault.status, headers: { ...fault.headers, "content-encoding": "gzip" } });
      response.end(gzipSync(fault.body ?? ""));
      return;
    case "cut-body":
    case "hang-body": {
      // Before executing there is no reply to take half of. White space can begin any JSON that follows.
      const body = Buffer.from(reply ? (reply.body ?? "") : "  ");
      const half = body.length >> 1;
      begin(reply ?? { status: 200, headers: { "content-type": "application/json" } });
      await new Promise((flushed) => response.write(body.subarray(0, half), flushed));
      if (fault.do === "cut-body") return void response.destroy();
      await released;
      abandoned.throwIfAborted();
      response.end(reply ? body.subarray(half) : (await execute()).body);
    }
  }
}
