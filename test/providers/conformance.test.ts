import * as fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { JsonError } from "../../src/encoding/json-syntax.ts";
import { compileRoute, matchesAny, pathSegments, ROUTE_SYNTAX } from "../../src/gateway/config/route.ts";
import { providers } from "../../src/providers/index.ts";
import { Refusal } from "../../src/providers/kit/errors.ts";
import { credentialsOf, eventOf, receive, sign, text, WEBHOOK_SECRET } from "./support/adapters.ts";
import { FRAGILE, hasWebhook, isSigned, webhookOf } from "./support/webhooks.ts";

const BODY = `\n{ ${FRAGILE} }\n`;
const KEY = "0b7e2f0c-55b1-4c0e-9d0a-3f6f2a9c1d11";
const BASE64 = ["adyen", "square"];
const OTHER_SECRET = "0123456789abcdef".repeat(3);

/** The credentials that each provider expects to be sent. Any other must stay out of a call. */
const SENT = {
  d24: ["apiKey", "cashoutApiKey", "cashoutPassphrase", "readOnlyKey"],
  tupay: ["apiKey", "cashoutApiKey", "cashoutPassphrase", "readOnlyKey"],
  ingo: ["username", "participantId"],
  kicc: ["channelId"],
  razorpay: [],
};

const callTo = (route) => {
  const [method, path] = route.replace(/:\w+|\*/g, "x1").split(" ");
  return { method, path, body: method === "GET" ? "" : BODY };
};
/** The gateway answers both with a 4xx. Anything else would be a 500. */
function expectRefusal(error) {
  expect(error instanceof Refusal || error instanceof JsonError, error.stack).toBe(true);
}

const deduplications = (provider) => [provider.deduplicates ?? []].flat();
const routesOf = (entries) => entries.flatMap(({ routes }) => routes);
const allRoutes = (provider) => [
  ...(provider.reads ?? []),
  ...(provider.sensitive ?? []),
  ...routesOf([...deduplications(provider), ...(provider.writes ?? [])]),
];
const fits = (routes, { method, path }) => matchesAny(routes.map(compileRoute), method, pathSegments(path));

describe.each(Object.entries(providers))("%s's description", (name, provider) => {
  const { reads = [], sensitive = [], references = [], writes = [] } = provider;

  test("is in the forms that the gateway reads", () => {
    expect(provider.name).toBe(name);
    for (const route of allRoutes(provider)) expect(route).toMatch(ROUTE_SYNTAX);
    for (const url of Object.values(provider.baseUrls ?? {})) expect(url).toMatch(/^https:\/\/[^?#]+[^/]$/);
    const paths = writes.flatMap(({ reference = [], id = [], keep = {} }) => [
      reference,
      id,
      Object.values(keep),
    ]);
    for (const path of [...references, ...paths.flat()]) expect(path).toMatch(/^\w+(\.\w+)*$/);
    expect(reads.filter((route) => route.startsWith("GET") || sensitive.includes(route))).toEqual([]);
    expect([undefined, ...Object.keys(provider.credentials)]).toContain(provider.millisecondNonce);
  });

  test("has no write that an earlier one hides, and resends only what is de-duplicated", () => {
    for (const [i, { routes, resend }] of writes.entries()) {
      const calls = routes.map(callTo);
      expect(calls.filter((call) => fits(routesOf(writes.slice(0, i)), call))).toEqual([]);
      if (resend) expect(calls.some((call) => fits(routesOf(deduplications(provider)), call))).toBe(true);
    }
  });
});

/** Adapters with access tokens or key pairs have test files of their own. */
const withSharedSecrets = Object.keys(providers).filter(hasWebhook);

describe.each(withSharedSecrets)("%s", (name) => {
  const { webhooks } = providers[name];
  const calls = [...allRoutes(providers[name]), "GET /v3/banks", "POST /v1/things"].map(callTo);

  test("signs and verifies with no clock, chance or network, and alike each time", async () => {
    const webhook = webhookOf(name);
    const run = () => Promise.all([...calls.map((call) => sign(name, call)), receive(name, webhook)]);
    const first = await run();
    const spies = [
      vi.spyOn(Math, "random"),
      vi.spyOn(crypto, "randomUUID"),
      vi.spyOn(crypto, "getRandomValues"),
      vi.spyOn(globalThis, "fetch").mockRejectedValue(new Error("no network")),
    ];
    vi.useFakeTimers({ toFake: ["Date"], now: 0 });
    try {
      expect(await run()).toEqual(first);
      for (const spy of spies) expect(spy).not.toHaveBeenCalled();
    } finally {
      vi.useRealTimers();
      vi.restoreAllMocks();
    }
  });

  test("leaves every byte of the caller's body, and adds fields only after its first brace", async () => {
    for (const call of calls.filter(({ body }) => body)) {
      const sent = text((await sign(name, { ...call, idempotencyKey: KEY })).body ?? BODY);
      expect(sent.slice(0, 2) + sent.slice(2 - BODY.length)).toBe(BODY);
      expect(JSON.parse(sent)).toMatchObject(JSON.parse(BODY));
    }
  });

  test("sends valid headers, and no credential but those the provider asks for", async () => {
    for (const call of calls) {
      const { headers, body = "" } = await sign(name, call);
      const sent = [...new Headers(Object.entries(headers).filter(([, value]) => value)), text(body)].join();
      const found = Object.entries(credentialsOf(name)).filter(([, value]) => sent.includes(value));
      expect(SENT[name] ?? ["apiKey"]).toEqual(
        expect.arrayContaining(found.map(([credential]) => credential)),
      );
    }
  });

  test("signs or refuses any body, and never crashes", async () => {
    const body = fc.oneof(fc.uint8Array(), fc.json(), fc.string());
    const property = fc.asyncProperty(fc.constantFrom(...calls), body, async (call, body) => {
      await sign(name, { ...call, body, idempotencyKey: KEY }).catch(expectRefusal);
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test("gives a webhook's JSON text unchanged, under a verifiedBy that it declares", async () => {
    const webhook = webhookOf(name, { note: "₹é결제" });
    const event = await eventOf(name, webhook);
    expect(webhooks.verifiedBy).toContain(event.verifiedBy);
    expect(event.name).toMatch(/^[\w.-]+$/);
    if (event.verifiedBy === "lookup") expect(JSON.stringify(event.lookup)).toContain("id_1");
    else expect(webhook.body).toContain(event.data);
  });

  test("tells apart two events whose 64-bit ids round to one number", async () => {
    const identity = async (id) => {
      const event = await eventOf(name, webhookOf(name, { id }));
      return event.id ?? event.data ?? JSON.stringify(event.lookup);
    };
    expect(await identity("9007199254740993")).not.toBe(await identity("9007199254740992"));
    expect(await identity("9007199254740993")).toBe(await identity("9007199254740993"));
  });

  test("refuses an empty notification", async () => {
    await expect(receive(name, {})).rejects.toThrow(Refusal);
  });

  test("accepts garbage only where it asks for a token, and never crashes on it", async () => {
    const { headers = {}, query } = webhookOf(name);
    const garbage = fc.record(
      Object.fromEntries(Object.keys(headers).map((header) => [header, fc.string()])),
    );
    const body = fc.oneof(fc.uint8Array(), fc.json(), fc.string(), fc.constant("[".repeat(100)));
    const property = fc.asyncProperty(garbage, body, (headers, body) =>
      receive(name, { headers: { ...headers }, query, body }).then(({ events }) => {
        expect(webhooks.unsigned).toBe(true);
        for (const { verifiedBy } of events) {
          expect(["source", "lookup"]).toContain(verifiedBy);
          expect(webhooks.verifiedBy).toContain(verifiedBy);
        }
      }, expectRefusal),
    );
    await fc.assert(property, { seed: 2, numRuns: 80 });
  });
});

const where = (wanted) => withSharedSecrets.filter((name) => wanted(providers[name]));
const signing = where(({ name }) => isSigned(name));

test.each(where(({ deduplicates }) => deduplicates && deduplicates.by !== "reference"))(
  "%s sends the idempotency key on every route that it would send again",
  async (name) => {
    for (const call of routesOf(deduplications(providers[name])).map(callTo)) {
      const { headers, body = "" } = await sign(name, { ...call, idempotencyKey: KEY });
      expect(Object.values(headers).join() + text(body)).toContain(KEY);
    }
  },
);

describe.each(signing)("%s's webhook signature", (name) => {
  test.each([
    ["empty", () => ""],
    ["of odd length", (signature) => signature.slice(1)],
    ["cut short", (signature) => signature.slice(0, 8)],
    ["too long", (signature) => `${signature}00`],
    ["in no encoding", (signature) => `!${signature.slice(1)}`],
    ["wrong in one character", (signature) => (signature[0] === "0" ? "1" : "0") + signature.slice(1)],
  ])("is refused when %s", async (_, spell) => {
    await expect(receive(name, webhookOf(name, { spell }))).rejects.toThrow(Refusal);
  });

  test("covers the receiver's URL exactly where the adapter says so", async () => {
    const [{ status }] = await Promise.allSettled([
      receive(name, { ...webhookOf(name), url: "http://other.example/" }),
    ]);
    expect(status).toBe(providers[name].webhooks.signsUrl ? "rejected" : "fulfilled");
  });
});

test.each(signing.filter((name) => !BASE64.includes(name)))("%s accepts hex in either case", async (name) => {
  const lower = await eventOf(name, webhookOf(name, { spell: (hex) => hex.toLowerCase() }));
  expect(await eventOf(name, webhookOf(name, { spell: (hex) => hex.toUpperCase() }))).toEqual(lower);
});

test.each(where(({ credentials }) => credentials.webhookSecret))(
  "%s accepts any listed secret, and no other",
  async (name) => {
    const under = (...webhookSecret) => receive(name, webhookOf(name), { webhookSecret });
    const expected = await under(WEBHOOK_SECRET);
    expect(await under(OTHER_SECRET, WEBHOOK_SECRET)).toEqual(expected);
    expect(await under(WEBHOOK_SECRET, OTHER_SECRET)).toEqual(expected);
    await expect(under(OTHER_SECRET)).rejects.toThrow(Refusal);
  },
);
