import { createHash } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startWorld } from "../../support/gateway.ts";
import { CONSOLE, failedEvent, signIn, unknownCall } from "./support.ts";

const AZA = `${CONSOLE}/accounts/aza`;
const MARKUP = `"'><img src=x>&amp;`;
const ESCAPED = "&quot;&#39;&gt;&lt;img src=x&gt;&amp;amp;";
let world, session;

beforeAll(async () => {
  world = await startWorld(({ config }) => {
    const { aza, ingo } = config.accounts;
    config.accounts = { aza, ingo };
  });
  session = await signIn(world.gateway, world.env.OPS_KEY);
});
afterAll(() => world.close());

const textOf = async (path) => (await session.get(path)).text;

test.each([
  ["/calls?state=failed", 400],
  ["/events?state=unknown", 400],
  ["/calls?cursor=2", 400],
  [`/calls?cursor=evt_${"0".repeat(26)}`, 400],
  ["/calls?reference=", 400],
  ["/calls?reference=a&reference=b", 400],
  ["/calls?reference[]=a", 400],
  ["/calls?idempotency_key=a", 400],
  ["/calls?type=a", 400],
  ["/events?subject=a", 400],
  ["/calls?limit=0", 400],
  ["/events?limit=201", 400],
  ["/calls?state=&cursor=&limit=", 200],
  ["/calls/", 200],
  ["/calls/nonsense", 404],
  ["/calls/%E0%A4%A", 404],
  [`/calls/call_${"0".repeat(26)}`, 404],
  [`/events/evt_${"f".repeat(26)}`, 404],
  ["/secrets", 404],
])("%s gets %i from the API and the console alike", async (path, status) => {
  const answers = [await world.admin("aza", path), await session.get(AZA + path)];
  expect(answers.map((answer) => answer.status)).toEqual([status, status]);
});

test("a record is found only under its own account", async () => {
  const { id } = await unknownCall(world, "aza", "own");
  expect((await world.admin("ingo", `/calls/${id}`)).status).toBe(404);
  expect((await session.get(`${CONSOLE}/accounts/nobody/calls/${id}`)).status).toBe(404);
});

test("a list is filtered by state and paged, newest first", async () => {
  for (const n of [1, 2, 3]) await world.call("aza", world.sim.aza.sample(`paged-${n}`));
  const pages = [];
  for (let path = `${AZA}/calls?state=done&limit=2`; path; ) {
    const text = await textOf(path);
    pages.push([...text.matchAll(/<a href="[^"]*"><code>(.*?)</g)].map(([, reference]) => reference));
    path = /rel="next" href="(.*?)"/.exec(text)?.[1].replaceAll("&amp;", "&");
  }
  expect(pages).toEqual([["paged-3", "paged-2"], ["paged-1"]]);
});

test("a page allows its own stylesheet and nothing else, and cannot be framed or cached", async () => {
  const { headers, text } = await session.get(`${AZA}/events`);
  const hash = createHash("sha256")
    .update(/<style>(.*)<\/style>/s.exec(text)[1])
    .digest("base64");
  expect(headers["content-security-policy"]).toBe(
    `default-src 'none'; style-src 'sha256-${hash}'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'`,
  );
  expect(headers).toMatchObject({ "x-frame-options": "DENY", "cache-control": "no-store" });
});

test("markup in a reference, key or event type stays text on every page", async () => {
  const call = await unknownCall(world, "aza", `reference${MARKUP}`, { key: `key${MARKUP}` });
  const event = await failedEvent(world, "aza", `type${MARKUP}`);
  for (const [path, ...fields] of [
    [CONSOLE, "reference", "type"],
    [`${AZA}/calls`, "reference"],
    [`${AZA}/calls/${call.id}`, "reference", "key"],
    [`${CONSOLE}/search?q=${encodeURIComponent(`key${MARKUP}`)}`, "reference", "key"],
    [`${AZA}/calls?subject=${encodeURIComponent(`subject${MARKUP}`)}`, "subject"],
    [`${AZA}/events`, "type"],
    [`${AZA}/events/${event}`, "type"],
  ]) {
    const text = await textOf(path);
    for (const field of fields) expect(text).toContain(field + ESCAPED);
    expect(text).not.toContain("<img");
  }
});

describe("the overview", () => {
  test("lists every account's unknown calls, and asks only for the lists that have rows", async () => {
    await unknownCall(world, "ingo", "second-account");
    const before = await world.gateway.counts();
    const text = await textOf(CONSOLE);
    expect((await world.gateway.counts()).LEDGER - before.LEDGER).toBe(16 * 2 * 2);
    expect(text).toMatch(/>second-account<.*>own</s);
    expect(text).not.toContain("paged-1");
  });

  test("names an account that cannot be read, and shows the others", async () => {
    const rename = (from, to) =>
      world.gateway.objects("LEDGER", "ingo", "sql", `ALTER TABLE ${from} RENAME TO ${to}`);
    await rename("calls", "hidden");
    const answer = await session.get(CONSOLE).finally(() => rename("hidden", "calls"));
    expect(answer.status).toBe(200);
    expect(answer.text).toMatch(/missing below: ingo\..*>own</s);
  });

  test("never says that all is well when it could not look", async () => {
    await world.gateway.set({ unreachable: ["LEDGER", "INBOX"] });
    const text = await textOf(CONSOLE).finally(() => world.gateway.set({ unreachable: [] }));
    expect(text).toContain("missing below: aza, ingo.");
    expect(text).not.toContain("Nothing needs you");
  });

  test("covers 20 accounts a page, and says so", async () => {
    const many = await startWorld(({ config }) => {
      config.accounts = Object.fromEntries(
        Array.from({ length: 45 }, (_, i) => [`a${i}`, config.accounts.aza]),
      );
    });
    try {
      // Unreachable objects are the dearest case, since each is tried twice.
      await many.gateway.set({ unreachable: ["LEDGER", "INBOX"] });
      const get = (query) => many.gateway.send(CONSOLE + query, { token: many.env.OPS_KEY });
      expect((await get("")).text).toMatch(/accounts 1 to 20 of 45.*\?page=2/s);
      const { LEDGER, INBOX } = await many.gateway.counts();
      expect(LEDGER + INBOX).toBe(800);
      expect((await get("?page=3")).text).toMatch(/accounts 41 to 45 of 45.*a44/s);
      expect((await get("/search?q=a&account=a20")).text).toMatch(/accounts 21 to 40 of 45.*q=a&amp;page=3/s);
      expect((await get("?page=4")).status).toBe(404);
    } finally {
      await many.close();
    }
  });
});

test.each([
  ["executed", 409, 1],
  ["not_executed", 201, 2],
])("after resolving as %s, a repeat gets %i, and the choice stands", async (outcome, status, executions) => {
  const { id, repeat } = await unknownCall(world, "aza", outcome);
  const page = `${AZA}/calls/${id}`;
  expect((await session.post(`${page}/resolve`, {})).status).toBe(400);
  expect((await session.get(`${page}/resolve?outcome=${outcome}`)).status).toBe(404);
  expect((await repeat()).code).toBe("outcome_unknown");

  expect((await session.post(`${page}/resolve`, { outcome })).headers.location).toBe(page);
  const opposite = outcome === "executed" ? "not_executed" : "executed";
  expect((await session.post(`${page}/resolve`, { outcome: opposite })).text).toContain("That did not work");
  expect(await textOf(page)).toContain(`Resolved as <b>${outcome.replace("_", " ")}</b> by ops`);
  expect(await textOf(page)).not.toContain("/resolve");
  expect((await repeat()).status).toBe(status);
  expect(world.sim.aza.executions(outcome)).toBe(executions);
  await expect
    .poll(() => world.gateway.logs({ kind: "admin", id, outcome: `resolved_${outcome}` }))
    .toMatchObject([{ account: "aza", caller: "ops" }]);
});

test("a failed event is redelivered under its id, and its page has every attempt", async () => {
  const id = await failedEvent(world, "aza", "transaction.refunded");
  const page = `${AZA}/events/${id}`;
  expect((await session.post(`${page}/redeliver`)).headers.location).toBe(page);
  await expect.poll(() => textOf(page)).toContain(">delivered<");
  expect(world.app.events.filter((event) => event.id === id)).toHaveLength(1);
  expect((await textOf(page)).match(/(?<=data-label="Result">\D*)\d+/g)).toEqual([
    "500",
    "500",
    "500",
    "500",
    "204",
  ]);
});

test("without admin.showBodies, no body is shown or offered", async () => {
  const [{ id }] = (await world.admin("aza", "/events")).json().items;
  expect((await world.admin("aza", `/events/${id}/body`)).code).toBe("forbidden");
  expect((await session.get(`${AZA}/events/${id}/body`)).status).toBe(403);
  expect(await textOf(`${AZA}/events/${id}`)).not.toContain("/body");
});
