/** The gateway's own errors, as RFC 9457 problems. */
import { JsonError } from "../../encoding/json-syntax.ts";
import { NotConfigured, Refusal } from "../../providers/kit/errors.ts";
import type { Provider } from "../../providers/kit/provider.ts";
import { describeError, type LogLine, log, logAdapterError } from "../log.ts";

const CODES = {
  invalid_request: [400, "Invalid request"],
  idempotency_key_required: [400, "Idempotency key required"],
  unauthenticated: [401, "Unauthenticated"],
  token_spent: [401, "Token spent"],
  webhook_rejected: [401, "Webhook rejected"],
  forbidden: [403, "Forbidden"],
  challenge_failed: [403, "Challenge failed"],
  not_found: [404, "Not found"],
  in_progress: [409, "In progress"],
  outcome_unknown: [409, "Outcome unknown"],
  already_executed: [409, "Already executed"],
  reversed: [409, "Reversed"],
  too_large: [413, "Too large"],
  idempotency_key_reused: [422, "Idempotency key reused"],
  rate_limited: [429, "Rate limited"],
  budget_exceeded: [429, "Budget exceeded"],
  provider_unavailable: [502, "Provider unavailable"],
  not_configured: [503, "Not configured"],
  state_unavailable: [503, "State unavailable"],
} as const;

/** Plain data, so that an object can hand a problem to the Worker. */
export interface ProblemFacts {
  readonly code: keyof typeof CODES;
  /** For the caller. */
  readonly detail: string;
  /** For the log alone. */
  readonly reason?: string;
  /** Where it is not the code's usual one. */
  readonly status?: number;
  /** The part of the request that a rule refused, such as `body.amount`. */
  readonly field?: string;
  /** The budget that a call would have exceeded. */
  readonly budget?: string;
  /** The provider's id of what an executed call made. */
  readonly providerId?: string;
  readonly retryAfter?: number;
}

export class Problem extends Error {
  readonly facts: ProblemFacts;

  constructor(code: ProblemFacts["code"], detail: string, more?: Partial<ProblemFacts>) {
    super(detail);
    this.facts = { code, detail, ...more };
  }
}

export function problemOf(error: unknown): ProblemFacts {
  if (error instanceof Problem) return error.facts;
  if (error instanceof Refusal) return { code: "invalid_request", detail: error.message };
  if (error instanceof JsonError) return { code: "invalid_request", detail: `The body is ${error.message}.` };
  const detail = "The gateway is not set up to answer this request. Its log says why.";
  // Anything unforeseen is a fault in the deployed code, most likely a custom adapter, and an operator's to mend.
  return {
    code: "not_configured",
    detail,
    reason: error instanceof NotConfigured ? error.message : describeError(error),
  };
}

function errorFieldsOf(provider: Pick<Provider, "errorFields"> | undefined, { code, detail }: ProblemFacts) {
  try {
    return provider?.errorFields?.({ code, detail });
  } catch (error) {
    logAdapterError(undefined, "errorFields", error);
    return undefined;
  }
}

/** For an error that no caller is told of. */
export function logError(error: unknown, about?: Pick<LogLine, "account" | "id">): void {
  const { code, reason, detail } = problemOf(error);
  log({ kind: "warning", ...about, outcome: code, reason: reason ?? detail });
}

export function problemResponse(problem: ProblemFacts, provider?: Pick<Provider, "errorFields">): Response {
  const { code, detail, field, budget, providerId, retryAfter, status = CODES[code][0] } = problem;
  const headers = new Headers({ "Content-Type": "application/problem+json", "Gateway-Error": code });
  if (retryAfter) headers.set("Retry-After", String(retryAfter));
  if (code === "outcome_unknown") headers.set("Gateway-Outcome", "unknown");
  if (code === "unauthenticated" || code === "token_spent") headers.set("WWW-Authenticate", "Bearer");
  const title = CODES[code][1];
  const body = { type: `urn:countersign:${code}`, title, status, code, detail, field, budget, providerId };
  return new Response(JSON.stringify({ ...errorFieldsOf(provider, problem), ...body }), {
    status,
    headers,
  });
}
