import { afterEach, expect, test, vi } from "vitest";
import { byRoute } from "../../../src/gateway/config/route.ts";
import { judge, problemOfUnsent } from "../../../src/gateway/upstream/judge.ts";
import { FAILURES } from "../../../src/gateway/upstream/reply.ts";

const call = { method: "POST", path: "/charges/ch_1/capture" };
const FIRST = { deduplicated: false, resent: false };
const DEDUPLICATED = { deduplicated: true, resent: false };
const RESENT = { deduplicated: true, resent: true };

function verdict(status, attempt, { isFinal, headers = [], body = "", ...provider } = {}) {
  const account = { name: "acme", provider, deduplications: byRoute([{ routes: ["POST /*"], isFinal }]) };
  return judge(account, call, { reply: { status, headers, body: Buffer.from(body) } }, attempt);
}

afterEach(() => vi.restoreAllMocks());

test.each([
  [[200, 201, 204], "final", "final", "final"],
  [[400, 402, 403, 404, 422], "final", "final", "in_doubt"],
  [[401, 429], "not_executed", "not_executed", "in_doubt"],
  [[409, 423, 424], "final", "in_doubt", "in_doubt"],
  [[304, 408, 500, 502, 503], "in_doubt", "in_doubt", "in_doubt"],
])("%j is %s, where de-duplicated %s, and on a resend %s", (statuses, ...expected) => {
  for (const status of statuses) {
    expect([FIRST, DEDUPLICATED, RESENT].map((attempt) => verdict(status, attempt))).toEqual(expected);
  }
});

test("only a refusal or a connection never made proves that a first attempt did nothing", () => {
  const unsent = (attempt) =>
    Object.keys(FAILURES).filter((failure) => judge({}, call, { failure }, attempt) !== "in_doubt");
  expect(unsent(FIRST)).toEqual(["relay", "unreached", "unmended"]);
  expect(unsent(RESENT)).toEqual([]);
  expect(unsent(FIRST).map((failure) => problemOfUnsent(failure).code)).toEqual([
    "not_configured",
    "provider_unavailable",
    "provider_unavailable",
  ]);
});

test("an adapter overrules from the route, headers and body", () => {
  const own = (reply, { is }) =>
    is("POST /charges/:id/capture") && reply.headers.has("idempotent-replayed")
      ? reply.json?.text("is")
      : undefined;
  const replayed = { judge: own, headers: [["idempotent-replayed", "true"]] };
  expect(verdict(200, FIRST, { ...replayed, body: '{"is":"in_doubt"}' })).toBe("in_doubt");
  expect(verdict(200, RESENT, { ...replayed, body: '{"is":"not_executed"}' })).toBe("in_doubt");
  expect(verdict(409, DEDUPLICATED, { ...replayed, body: '{"is":"final"}' })).toBe("final");
  expect(verdict(200, FIRST, { ...replayed, body: '{"is":"no verdict"}' })).toBe("in_doubt");
  expect(verdict(200, FIRST, { judge: own, body: '{"is":"in_doubt"}' })).toBe("final");
});

test("isFinal settles a resend only with a refusal that could be a result", () => {
  const settling = [401, 402, 408, 409, 429, 500].filter(
    (status) => verdict(status, RESENT, { isFinal: () => true }) === "final",
  );
  expect(settling).toEqual([402, 409]);
  expect(verdict(409, RESENT, { isFinal: () => true, judge: () => "in_doubt" })).toBe("in_doubt");
  expect(verdict(400, RESENT, { judge: () => "final" })).toBe("in_doubt");
});

test("an adapter that throws leaves doubt, and the log has the kind and place but not the message", () => {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  const fail = () => {
    throw new RangeError("card 4242");
  };
  expect(verdict(200, FIRST, { judge: fail })).toBe("in_doubt");
  expect(verdict(402, RESENT, { isFinal: fail })).toBe("in_doubt");
  expect(JSON.parse(log.mock.calls[0][0]).reason).toMatch(/^judge: RangeError at .*judge\.test\.ts:\d+/);
  expect(log.mock.calls.join()).not.toContain("4242");
});
