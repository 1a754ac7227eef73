import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { code } from "../../support/gateway.ts";
import { FORM_TYPE, JSON_TYPE, jwtCaller, mint, startAccess } from "./support.ts";

const CARD = "4242424242424242";

// The outer objects are the kind that strips unknown keys, and `currency` has a default where it is optional.
const SCHEMAS = {
  zod: {
    json: `z.object({
      amount: z.coerce.number().positive().max(500),
      currency: z.enum(["usd", "eur"]).default("usd"),
      id: z.bigint().optional(),
      items: z.array(z.strictObject({ sku: z.string().trim() })).optional(),
    })`,
    form: `z.object({
      amount: z.coerce.number().positive().max(500),
      currency: z.enum(["usd", "eur"]).default("usd"),
      items: z.array(z.strictObject({ sku: z.string().trim() })).optional(),
      expand: z.array(z.enum(["customer", "invoice"])).optional(),
      metadata: z.record(z.string(), z.string()).optional(),
    })`,
  },
  valibot: {
    json: `v.object({
      amount: v.pipe(v.unknown(), v.transform(Number), v.number(), v.gtValue(0), v.maxValue(500)),
      currency: v.optional(v.picklist(["usd", "eur"]), "usd"),
      id: v.optional(v.bigint()),
      items: v.optional(v.array(v.strictObject({ sku: v.pipe(v.string(), v.trim()) }))),
    })`,
    form: `v.object({
      amount: v.pipe(v.string(), v.transform(Number), v.number(), v.gtValue(0), v.maxValue(500)),
      currency: v.optional(v.picklist(["usd", "eur"]), "usd"),
      items: v.optional(v.array(v.strictObject({ sku: v.pipe(v.string(), v.trim()) }))),
      expand: v.optional(v.array(v.picklist(["customer", "invoice"]))),
      metadata: v.optional(v.record(v.string(), v.string())),
    })`,
  },
};

const ORDER = '{"amount":5,"currency":"usd"}';
const FORM = "amount=5&currency=usd";
const order = (more) => `${ORDER.slice(0, -1)},${more}}`;

let world;
let alice;
beforeAll(async () => {
  const rules = Object.entries(SCHEMAS).flatMap(([library, { json, form }]) => [
    { route: `POST /${library}/json`, body: code(json) },
    { route: `POST /${library}/form`, body: code(form) },
    { route: `GET /${library}/query`, query: code(form) },
  ]);
  const amount = (max) => code(`z.strictObject({ amount: z.number().max(${max}) })`);
  rules.push(
    {
      route: "GET /orders/:id",
      when: code('({ claims, params }) => params.id.startsWith(claims.sub + ":")'),
    },
    { route: "POST /orders/:id/cancel", when: code("async ({ params }) => params.id === 'mine'") },
    { route: "GET /throws", when: code(`() => { throw new Error("${CARD}") }`) },
    { route: "GET /truthy", when: code("() => 'false'") },
    { route: "POST /edits", body: code("z.preprocess((b) => Object.assign(b, { amount: 1 }), z.any())") },
    { route: "POST /async", body: code("z.number().refine(async (amount) => amount < 10)") },
    { route: "POST /anything", body: code("z.unknown()") },
    { route: "POST /tiers", body: amount(10), hide: ["id"] },
    { route: "POST /tiers", body: amount(100) },
    { route: "* /cards", hide: ["cvv", "number"] },
    { route: "* /open/*" },
  );
  const allow = rules.map((rule) => ({ caller: "shopper", ...rule }));
  world = await startAccess({ callers: { shopper: jwtCaller() }, allow });
  alice = await mint(world.secret);
});
afterAll(() => world.close());

const call = (path, request) => world.call(`/shop${path}`, { token: alice, ...request });

function expectRefused(answer, field) {
  expect(answer, answer.text).toMatchObject({ status: 403, code: "forbidden", sent: [] });
  expect(answer.json().field).toBe(field);
  expect(answer.text).not.toContain(CARD);
}

describe.each(Object.keys(SCHEMAS))("with %s", (library) => {
  test.each([
    ORDER,
    '\uFEFF{\r\n\t"currency" : "eur",\r\n\t"amount" : 499.50\r\n}\r\n',
    '{"\\u0061mount":5e2,"currency":"usd"}',
    order('"items":[{"sku":"₹é결제 \\ud83d\\ude00 a\\/b"}]'),
    order('"id":9007199254740993'),
  ])("JSON within the rule is forwarded byte for byte: %j", async (body) => {
    expect(await call(`/${library}/json`, { body })).toMatchObject({ status: 200, sent: [{ body }] });
  });

  test.each([
    ["too much", "body.amount", `{"amount":${CARD},"currency":"usd"}`],
    ["a wrong choice", "body.currency", `{"amount":5,"currency":"${CARD}"}`],
    ["a field that it would strip", "body.payee", order(`"payee":"${CARD}"`)],
    ["a field in another case", "body.Amount", order('"Amount":900')],
    ["an extra nested field", "body.items.0.price", order('"items":[{"sku":"a","price":0}]')],
    ["a prototype", "body.__proto__", order('"__proto__":{"amount":900}')],
    ["a field that it would default", "body.currency", '{"amount":5}'],
    ["text that it would coerce", "body.amount", '{"amount":"5","currency":"usd"}'],
    ["a list that it would coerce", "body.amount", '{"amount":[5],"currency":"usd"}'],
    ["text that it would trim", "body.items.0.sku", order('"items":[{"sku":" a"}]')],
    ["a repeated key", "body.amount", '{"amount":900,"amount":5,"currency":"usd"}'],
    ["a repeated key in escapes", "body.amount", order('"\\u0061mount":5')],
    ["a repeated nested key", "body.items.0.sku", order('"items":[{"sku":"a","sku":"b"}]')],
    ["a number that rounds into range", "body.amount", '{"amount":500.00000000000000001,"currency":"usd"}'],
    ["half a surrogate pair", "body.items.0.sku", order('"items":[{"sku":"a\\ud800"}]')],
    ["no body", "body", ""],
  ])("JSON with %s is refused at %s", async (_, field, body) => {
    expectRefused(await call(`/${library}/json`, { body }), field);
  });

  test.each([
    ['{"sku":"a","price":0}', "body.items.0.price is not allowed."],
    ["{}", "body.items.0.sku is missing."],
    ['{"sku":7}', "body.items.0.sku does not meet the rule."],
  ])("the item %s is told: %s", async (item, detail) => {
    expect((await call(`/${library}/json`, { body: order(`"items":[${item}]`) })).json().detail).toBe(detail);
  });

  describe.each([
    ["body", (text) => call(`/${library}/form`, { body: text, type: FORM_TYPE })],
    ["query", (text) => call(`/${library}/query?${text}`)],
  ])("a form in the %s", (part, send) => {
    test.each([
      FORM,
      "currency=eur&%61mount=499.5&",
      `${FORM}&items[0][sku]=a+b%20c&items%5B1%5D%5Bsku%5D=%E2%82%B9%3B`,
      `${FORM}&expand[]=customer&expand[]=invoice`,
      `${FORM}&metadata[Order+ID]=YQ==&metadata[empty]=`,
    ])("is forwarded byte for byte: %s", async (text) => {
      const sent = part === "body" ? { body: text } : { url: `/${library}/query?${text}` };
      expect(await send(text)).toMatchObject({ status: 200, sent: [sent] });
    });

    test.each([
      [".amount", `amount=${CARD}&currency=usd`],
      [".amount", "amount=0x5&currency=usd"],
      [".amount", "amount=05&currency=usd"],
      [".amount", "amount=5e0&currency=usd"],
      [".amount", `amount=900&${FORM}`],
      [".amount", `${FORM}&%61mount=5`],
      [".amount", `${FORM}&amount[]=900`],
      [".amount.0", `${FORM}&amount[0]=900`],
      [".currency", "amount=5"],
      [".payee", `${FORM}&payee=${CARD}`],
      ["._method", `${FORM}&_method=DELETE`],
      [". amount", `${FORM}&+amount=900`],
      [".[amount]", `${FORM}&[amount]=900`],
      [".items.0.price", `${FORM}&items[0][sku]=a&items[0][price]=0`],
      [".items.0.sku", `${FORM}&items[0][sku]=a&items[0][sku]=b`],
      [".items", `${FORM}&items[1][sku]=a`],
      [".expand.0", `${FORM}&expand[]=customer&expand[0]=invoice`],
      [".expand.1", `${FORM}&expand[]=customer&expand[]=source`],
      [".metadata.__proto__", `${FORM}&metadata[__proto__]=a`],
      [".metadata.a", `${FORM}&metadata[a]=b]=c`],
      ["", `${FORM}&metadata[a]=b;amount=900`],
    ])(`is refused at ${part}%s: %s`, async (field, text) => {
      expectRefused(await send(text), part + field);
    });
  });
});

describe("the content type", () => {
  test.each([
    ["Application/JSON;charset=UTF-8", ORDER],
    ['application/json; charset="utf-8"', ORDER],
    ["application/vnd.api+json", ORDER],
    [`${FORM_TYPE}; charset=UTF-8`, `${FORM}&metadata[a]=%C3%A9`],
    [`${FORM_TYPE}; charset=ISO-8859-1`, FORM],
  ])("%s is read", async (type, body) => {
    const path = body === ORDER ? "/zod/json" : "/zod/form";
    expect(await call(path, { type, body })).toMatchObject({ sent: [{ headers: { "content-type": type } }] });
  });

  test.each([
    [null, ORDER],
    ["text/plain", ORDER],
    ["multipart/form-data; boundary=a", ORDER],
    [`${JSON_TYPE}, ${FORM_TYPE}`, ORDER],
    [`${JSON_TYPE}; also=${FORM_TYPE}`, ORDER],
    [`${JSON_TYPE}; charset=utf-7`, ORDER],
    [`${JSON_TYPE}; charset=utf-8; charset=utf-16`, ORDER],
    [`${JSON_TYPE}; charset=iso-8859-1`, '"é"'],
    [`${FORM_TYPE}; charset=iso-8859-1`, "a=%C3%A9"],
    [FORM_TYPE, `{"card":"${CARD}"}`],
    [FORM_TYPE, '{"amount":900,"a":"&amount=5&b="}'],
  ])("%s is refused for %s, whatever the schema", async (type, body) => {
    expectRefused(await call("/anything", { type, body }), "body");
  });

  test("is JSON for a provider that takes nothing else, whatever the caller typed", async () => {
    const post = (body) => world.call("/aza/zod/form", { token: alice, type: FORM_TYPE, body });
    expect(await post(ORDER)).toMatchObject({
      status: 200,
      sent: [{ headers: { "content-type": JSON_TYPE } }],
    });
    expect(await post(FORM)).toMatchObject({ code: "invalid_request", sent: [] });
  });
});

test.each([
  ["a second JSON value", JSON_TYPE, ORDER + ORDER, 400, /not valid JSON/],
  ["UTF-16", JSON_TYPE, Buffer.from(`\uFEFF${ORDER}`, "utf16le"), 400, /not UTF-8/],
  ["deep JSON", JSON_TYPE, "[".repeat(65) + "]".repeat(65), 400, /64 deep/],
  ["too many values", JSON_TYPE, `[${"0,".repeat(100_000)}0]`, 413, /100000 values/],
  ["a form with a byte-order mark", FORM_TYPE, `\uFEFF${FORM}`, 400, /byte-order mark/],
  ["a form with a bare %", FORM_TYPE, "a=100%", 400, /percent-encoded/],
])("%s is refused with its cause", async (_, type, body, status, cause) => {
  const answer = await call("/anything", { type, body });
  expect(answer).toMatchObject({ status, sent: [] });
  expect(answer.json().detail).toMatch(cause);
});

describe("a rule", () => {
  test("that checks anything refuses a query or body for which it has no schema", async () => {
    expectRefused(await call("/zod/json?amount=900", { body: ORDER }), "query");
    expectRefused(await call("/orders/alice:1?id=bob:1"), "query");
    expectRefused(await call("/orders/mine/cancel", { body: '{"id":"theirs"}' }), "body");
    expect((await call("/orders/mine/cancel", { method: "POST" })).status).toBe(200);
  });

  test("that checks nothing forwards anything on its route", async () => {
    const sent = [{ url: "/open/a%2Fb?a=1&a=2;b", body: "<a/>" }];
    expect(await call(sent[0].url, { type: "text/xml", body: "<a/>" })).toMatchObject({ status: 200, sent });
  });

  test("keeps users to their own orders", async () => {
    expect((await call("/orders/alice:1")).status).toBe(200);
    expect((await call("/orders/alice%3A%231")).status).toBe(200);
    expectRefused(await call("/orders/bob:1"));
  });

  test("keeps users to their own idempotency keys", async () => {
    const request = { key: "1", body: ORDER };
    const hers = await call("/zod/json", request);
    const his = await call("/zod/json", { ...request, token: await mint(world.secret, { sub: "bob" }) });
    expect(his).toMatchObject({ status: 200, sent: [{}] });
    expect(his.text).not.toBe(hers.text);
  });

  test.each([
    "/orders/alice:1/../bob:1",
    "/orders/alice:1%2F..%2Fbob:1",
    "/orders/alice:1%2Frefunds",
    "/orders/alice:1%252Frefunds",
    "/orders/alice:1%5Crefunds",
    "/orders/alice:1;id=bob:1",
    "/orders/alice:1/",
    "/orders/",
    "//orders/alice:1",
    "/open",
    "/opened/a",
    "/open/%2e%2e/refunds",
    "/open/..%2Frefunds",
    "/open/%252e%252e/refunds",
    "/open/..;/refunds",
    "/open/.%09./refunds",
    "/open/..%20/refunds",
    "/open/..%00/refunds",
    "/open/..%3F",
  ])("does not stretch to the path %s", async (path) => {
    expectRefused(await call(path));
  });

  test("does not stretch to another method", async () => {
    expectRefused(await call("/orders/alice:1", { method: "DELETE" }));
    const { sent } = await call("/orders/alice:1", { headers: { "x-http-method-override": "DELETE" } });
    expect(sent[0].headers).not.toHaveProperty("x-http-method-override");
  });

  test("passes only when `when` gives true, and keeps what it throws out of answer and log", async () => {
    expectRefused(await call("/orders/theirs/cancel", { method: "POST" }));
    expectRefused(await call("/truthy"));
    const thrown = await call("/throws");
    expectRefused(thrown);
    await expect.poll(world.lineOf(thrown)).toMatchObject({ reason: expect.stringContaining("threw Error") });
    expect(world.gateway.output.join()).not.toContain(CARD);
  });

  test("waits for an asynchronous schema", async () => {
    expect((await call("/async", { body: "9" })).status).toBe(200);
    expectRefused(await call("/async", { body: "10" }), "body");
  });

  test("notices a schema that edits its input in place", async () => {
    expectRefused(await call("/edits", { body: '{"amount":900}' }), "body.amount");
  });

  test("applies if it is the first that passes", async () => {
    expect((await call("/tiers", { body: '{"amount":10}' })).text).toBe("{}");
    expect((await call("/tiers", { body: '{"amount":11}' })).json()).toHaveProperty("id");
    expectRefused(await call("/tiers", { body: '{"amount":101}' }), "body.amount");
  });
});

describe("hide", () => {
  test("cuts fields at any depth from a read, a write and its replay, and from what is stored", async () => {
    const body = `{"cvv":"123","fee":510.50,"cards":[{"id":9007199254740993,"n\\u0075mber":"${CARD}"}],"a":"cvv"}`;
    world.provider.answer = () => ({ body });
    const write = { key: "hidden", body: "{}" };
    for (const request of [{}, write, write]) {
      expect((await call("/cards", request)).text).toBe(
        '{"fee":510.50,"cards":[{"id":9007199254740993}],"a":"cvv"}',
      );
    }
    const sql = (query, ...values) => world.gateway.objects("LEDGER", "shop", "sql", query, ...values);
    const columns = await sql(
      "SELECT t.name AS at, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.name NOT GLOB '_cf*' AND c.type = 'BLOB'",
    );
    const { at, name } = columns[0];
    const holding = (text) => sql(`SELECT 1 FROM ${at} WHERE instr(CAST(${name} AS TEXT), ?)`, text);
    expect(await holding("510.50")).toHaveLength(1);
    expect(await holding(CARD)).toEqual([]);
  });

  test("drops the body of a reply that is not JSON", async () => {
    world.provider.answer = () => ({ status: 400, body: `number=${CARD}` });
    expect(await call("/cards")).toMatchObject({ status: 400, text: "" });
  });
});
