import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { startWorld } from "../../support/gateway.ts";

let world;
let sim;
beforeAll(async () => {
  world = await startWorld(({ config: { accounts } }) => {
    accounts.aza.forwardHeaders = ["X-Trace"];
    accounts.hasty = { ...accounts.aza, timeoutMs: 300 };
    accounts.keyless = {
      ...accounts.aza,
      allow: [{ caller: "backend", route: "* /*", idempotency: "optional" }],
    };
    const { apiKey, secret } = accounts.d24.credentials;
    accounts.deposits = { ...accounts.d24, credentials: { apiKey, secret } };
  });
  sim = world.sim;
});
afterAll(() => world.close());
beforeEach(() => sim.reset());

const read = { path: "/v1/transactions" };
const replyWith = (provider, reply) => provider.fail({ at: "before", do: "reply", status: 200, ...reply });

describe("what the provider gets", () => {
  test("only the listed headers, and none of the caller's credentials or forgeries", async () => {
    const headers = {
      cookie: "a=b",
      "x-trace": "t-1",
      "x-other": "no",
      "authorization-nonce": "forged",
      "x-http-method-override": "DELETE",
    };
    await world.call("aza", { ...sim.aza.sample("headers"), headers });

    const { headers: arrived, status } = sim.aza.received[0];
    expect(status).toBeLessThan(300);
    expect(arrived["x-trace"]).toBe("t-1");
    expect(arrived["authorization-nonce"]).not.toBe("forged");
    const addedByRuntime = ["host", "content-length", "cf-worker"];
    expect(
      Object.keys(arrived)
        .filter((name) => !addedByRuntime.includes(name))
        .sort(),
    ).toEqual([
      "accept",
      "authorization-key",
      "authorization-nonce",
      "authorization-signature",
      "content-type",
      "user-agent",
      "x-trace",
    ]);
  });

  test("the body's own bytes, with its escapes, spacing and byte-order mark", async () => {
    const body = Buffer.from('\ufeff{"u":"a\\/b", "amount":510.50,\r\n"name":"₹é결제"}\n');
    for (const name of ["aza", "cardspro", "kicc", "falconpay", "d24"]) {
      await world.call(name, { ...sim[name].sample("bytes"), body });
      expect(sim[name].received[0].body).toEqual(body);
      expect(sim[name].received[0].status, name).not.toBe(401);
    }
  });

  test.each([
    ["?e=a+b@c.d&q=a%20b", "?e=a+b@c.d&q=a%20b"],
    ["?b=2&a=1&a=%C3%B1&flag", "?b=2&a=1&a=%C3%B1&flag"],
    ["?name=o'clock", "?name=o%27clock"],
    ["?", ""],
  ])("the query %s in the one spelling that was signed", async (given, sent) => {
    for (const [name, path] of [
      ["aza", read.path],
      ["cardspro", "/list"],
    ]) {
      expect((await world.call(name, { path: path + given })).status).toBe(200);
      expect(sim[name].received[0].url).toBe(path + sent);
    }
  });

  test("JSON's content type where it takes only JSON, and otherwise the caller's", async () => {
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    await world.call("ipay", { ...sim.ipay.sample("type"), headers });
    await world.call("cardspro", { path: "/issue", body: "request_id=form-1&amount=510.50", headers });
    expect(sim.ipay.received[0].headers["content-type"]).toBe("application/json");
    expect(sim.cardspro.received[0]).toMatchObject({ headers, status: 200 });
  });

  test.each(["d24", "tupay"])("%s: each scheme on its own routes", async (name) => {
    const cashout = sim[name].sample(`${name}-out`, "cashout");
    expect((await world.call(name, cashout)).status).toBeLessThan(300);
    expect(sim[name].received[0].body.toString()).toMatch(/^\{"login":"[^"]+","pass":"[^"]+",/);
    expect(sim[name].received[0].body.toString().endsWith(cashout.body.slice(1))).toBe(true);

    const body = `{"external_id":"${name}-out"}`;
    expect((await world.call(name, { path: "/v3/cashout/status", body, key: undefined })).status).toBe(200);
    expect((await world.call(name, { path: "/v3/cashout/cancel", method: "DELETE", body })).status).not.toBe(
      401,
    );
    expect((await world.call(name, { path: "/v3/payment_methods?country=PE" })).status).toBe(200);
    expect(sim[name].received.at(-1).headers.authorization).toBe(
      `Bearer ${sim[name].credentials.readOnlyKey}`,
    );
    expect(sim[name].received.map(({ headers }) => headers["x-idempotency-key"])).toEqual(
      Array(4).fill(undefined),
    );
  });

  test("D24: the cashout keys for account validation, and the deposit keys where there is no read-only one", async () => {
    await world.call("d24", { path: "/v5/account/validate", body: '{"country":"PE"}', key: undefined });
    expect(sim.d24.received[0].headers["x-login"]).toBe(sim.d24.credentials.cashoutApiKey);
    expect(sim.d24.received[0].status).not.toBe(401);
    expect((await world.call("deposits", { path: "/v3/payment_methods?country=PE" })).status).toBe(200);
    expect(sim.d24.received[1].headers.authorization).toMatch(/^D24 /);
  });

  test.each(["GET", "DELETE", "POST", "PUT"])(
    "Ingo: a valid signature on a %s with no body",
    async (method) => {
      await world.call("ingo", {
        path: "/gateway/status",
        method,
        key: method === "POST" ? "empty" : undefined,
      });
      expect(sim.ingo.received[0].status).toBe(404);
    },
  );
});

describe("what is refused before anything is sent", () => {
  test.each([
    ["d24", { path: "/v3/cashout", body: '{"\\u006cogin":"mine"}' }, 400, /"login"/],
    ["d24", { path: "/v3/cashout", body: "[]" }, 400, /JSON object/],
    ["ingo", { path: "/gateway/process", body: '{"participant_id":1}' }, 400, /"participant_id"/],
    ["kicc", { path: "/smpy/kiccpay/reqAprv?a=1", body: "{}" }, 400, /no query/],
    ["falconpay", { path: "/order/create", body: '{"event":"payment.completed"}' }, 400, /"event"/],
    [
      "falconpay",
      { path: "/order/create", body: '{},"event":"x","y":{}' },
      400,
      /not valid JSON \(at character 3\)/,
    ],
    ["aza", { path: "/v1/senders", body: "{}", key: undefined }, 400, /Idempotency-Key/],
    ["aza", { path: "/v1/senders", method: "GET", body: "{}" }, 400, /cannot have a body/],
    ["aza", { path: "/v1/senders", method: "OPTIONS" }, 400, /method must be/],
    ["aza", { path: "/v1/senders", body: "x", headers: { "content-encoding": "gzip" } }, 400, /uncompressed/],
    ["aza", { path: "/v1/..%2Fadmin" }, 403, /hides/],
    ["aza", { path: "/%5Fgateway/anything" }, 404, /no such route/],
    ["aza", { path: "/v1/senders", token: "not-the-key-of-any-caller" }, 401, /not accepted/],
    ["deposits", { path: "/v3/cashout", body: "{}" }, 503, /not set up/],
  ])("%s %o", async (account, request, status, detail) => {
    const answer = await world.call(account, request);
    expect(answer.json()).toMatchObject({ status, code: answer.code, detail: expect.stringMatching(detail) });
    expect(answer).toMatchObject({ status, headers: { "content-type": "application/problem+json" } });
    expect(answer.headers["gateway-request-id"]).toMatch(/^[\da-f-]{36}$/);
    expect(sim[world.config.accounts[account].provider].received).toEqual([]);
  });
});

describe("what the caller gets", () => {
  test("the provider's status, body and headers, less those that are not its to set", async () => {
    const passed = { "x-ratelimit-remaining": "7", "content-type": "text/plain" };
    const dropped = {
      "set-cookie": "a=b",
      "access-control-allow-origin": "*",
      "gateway-error": "forbidden",
      "idempotent-replayed": "true",
      "x-hop": "1",
    };
    replyWith(sim.aza, {
      status: 418,
      body: "tea ₹",
      headers: { ...passed, ...dropped, connection: "x-hop" },
    });
    const answer = await world.call("aza", read);

    expect(answer).toMatchObject({
      status: 418,
      text: "tea ₹",
      headers: { ...passed, "cache-control": "no-store", "content-security-policy": "sandbox" },
    });
    expect(Object.keys(dropped).filter((name) => name in answer.headers)).toEqual([]);
  });

  test("a readable body when the provider's was gzip and chunked, first time and replayed", async () => {
    replyWith(sim.aza, { body: '{"amount":510.50}', gzip: true });
    const call = { ...sim.aza.sample("gzip"), key: "gzip" };
    for (const answer of [await world.call("aza", call), await world.call("aza", call)]) {
      expect(answer.text).toBe('{"amount":510.50}');
      expect(answer.headers["content-encoding"]).toBeUndefined();
    }
    expect(sim.aza.received).toHaveLength(1);
  });

  test.each([
    ["deflate", deflateSync],
    ["Deflate", deflateRawSync],
    ["br", brotliCompressSync],
    ["x-gzip", gzipSync],
    ["deflate, gzip", (text) => gzipSync(deflateSync(text))],
    ["utf-8", Buffer.from],
  ])(
    "a readable, masked body when the provider's was %s, first time and replayed",
    async (coding, compress) => {
      const body = compress(`{"amount":510.50,"key":"${sim.aza.credentials.secret}"}`);
      replyWith(sim.aza, { body, headers: { "content-encoding": coding } });
      const call = { ...sim.aza.sample("coded"), key: `coded-${coding.replace(/\W/g, "")}` };
      for (const answer of [await world.call("aza", call), await world.call("aza", call)]) {
        expect(answer.text).toBe('{"amount":510.50,"key":"[masked]"}');
        expect(answer.headers["content-encoding"]).toBeUndefined();
      }
    },
  );

  test.each([
    ["deflate", Buffer.from("not deflated"), "provider_unavailable"],
    ["compress", Buffer.from("unknown here"), "provider_unavailable"],
    ["deflate", deflateSync(Buffer.alloc(11 * 2 ** 20)), "too_large"],
  ])("no %s body that cannot be inflated, or is too large once it is (%#)", async (coding, body, code) => {
    replyWith(sim.aza, { body, headers: { "content-encoding": coding } });
    expect((await world.call("aza", read)).code).toBe(code);
  });

  test("an empty reply, and the answer to a HEAD", async () => {
    replyWith(sim.aza, { status: 204, body: "" });
    expect(await world.call("aza", { ...read, method: "DELETE" })).toMatchObject({ status: 204, text: "" });
    expect(await world.call("aza", { ...read, method: "HEAD" })).toMatchObject({ text: "", code: undefined });
    expect(sim.aza.received.map(({ method }) => method)).toEqual(["DELETE", "HEAD"]);
  });

  test("echoed secrets masked, and identifiers as they are", async () => {
    const { channelId, secret } = sim.kicc.credentials;
    replyWith(sim.kicc, {
      status: 400,
      body: JSON.stringify({ channelId, secret }),
      headers: { "x-debug": `key=${secret}` },
    });
    const answer = await world.call("kicc", sim.kicc.sample("echo"));
    expect(answer.json()).toEqual({ channelId, secret: "[masked]" });
    expect(answer.headers["x-debug"]).toBe("key=[masked]");
  });

  test("the call's own signature masked, since Ipay's would authorise any call", async () => {
    const fault = { at: "before", do: "reply", status: 400 };
    sim.ipay.fail(fault, {
      when: ({ headers }) => Object.assign(fault, { body: `bad signature ${headers.signature}` }),
    });
    expect((await world.call("ipay", sim.ipay.sample("echo"))).text).toMatch(
      /^bad signature \d{13}\.\[masked\]$/,
    );
  });

  test("Server-Timing that tells the provider's time from the gateway's", async () => {
    sim.aza.fail({ at: "before", do: "delay", ms: 120 }, { times: 2 });
    for (const call of [read, sim.aza.sample("timed")]) {
      const timing = (await world.call("aza", call)).headers["server-timing"];
      expect(Number(/^gateway;dur=\d+, provider;dur=(\d+)$/.exec(timing)[1])).toBeGreaterThanOrEqual(100);
    }
  });
});

describe("when the provider fails", () => {
  const redirect = () => ({
    do: "reply",
    status: 307,
    headers: { location: `${sim.ipay.baseUrl}/elsewhere` },
  });

  test.each([
    ["a redirect", redirect, 502],
    ["a cut connection", () => ({ do: "cut" }), 502],
    ["a cut body", () => ({ do: "cut-body" }), 502],
    ["no answer", () => ({ do: "hang" }), 504],
    ["a body that never ends", () => ({ do: "hang-body" }), 504],
  ])("%s is provider_unavailable for a read and outcome_unknown for a write", async (_, fault, status) => {
    const account = status === 504 ? "hasty" : "aza";
    sim.aza.fail({ at: "after", ...fault() }, { times: Number.POSITIVE_INFINITY });
    const answers = [await world.call(account, read), await world.call(account, sim.aza.sample("failing"))];

    expect(answers).toMatchObject([
      { status, code: "provider_unavailable" },
      { status, code: "outcome_unknown" },
    ]);
    expect(answers.map(({ headers }) => headers.location)).toEqual([undefined, undefined]);
    expect(sim.ipay.received).toEqual([]);
  });

  test.each(["POST", "PUT", "PATCH", "DELETE"])(
    "a keyed %s is not sent again when a reused connection breaks",
    async (method) => {
      for (const body of [undefined, "{}"]) {
        await world.call("aza", read);
        sim.aza.reset();
        sim.aza.fail({ at: "before", do: "cut" });
        expect((await world.call("aza", { ...read, method, body })).code).toBe("outcome_unknown");
        expect(sim.aza.received).toHaveLength(1);
      }
    },
  );

  test.each(["PUT", "DELETE"])(
    "a keyed %s with no body reaches a server that refuses chunks",
    async (method) => {
      const isChunked = ({ headers }) => "transfer-encoding" in headers;
      sim.aza.fail({ at: "before", do: "reply", status: 411 }, { when: isChunked });
      sim.aza.fail(
        { at: "before", do: "reply", status: 200, body: "{}" },
        { when: (got) => !isChunked(got) },
      );
      const call = { ...read, method, key: `unchunked-${method}` };
      expect([(await world.call("aza", call)).status, (await world.call("aza", call)).status]).toEqual([
        200, 200,
      ]);
      expect(sim.aza.received.map(isChunked)).toEqual([true, false]);
    },
  );

  test.each([403, 521, 522])("Cloudflare's own %i page is no answer of the provider's", async (status) => {
    const headers = { "cf-error-type": "1000" };
    sim.aza.fail({ at: "after", do: "reply", status, headers, body: "<html>" }, { times: 2 });
    expect((await world.call("aza", read)).code).toBe("provider_unavailable");
    expect((await world.call("aza", sim.aza.sample(`page-${status}`))).code).toBe("outcome_unknown");
  });

  test("a read gets a 5xx as it is, and a write without a key only a 500", async () => {
    const write = { ...sim.aza.sample("keyless"), key: undefined };
    sim.aza.fail({ at: "before", do: "reply", status: 503, body: "down" }, { times: 2 });
    expect(await world.call("keyless", read)).toMatchObject({ status: 503, text: "down", code: undefined });
    expect(await world.call("keyless", write)).toMatchObject({ status: 502, code: "outcome_unknown" });
    replyWith(sim.aza, { status: 500, body: "oops" });
    expect(await world.call("keyless", write)).toMatchObject({
      status: 500,
      text: "oops",
      headers: { "gateway-outcome": "unknown" },
    });
  });
});
