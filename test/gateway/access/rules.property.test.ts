// The checks here share no code with the gateway's parsers: V8 reads the JSON, and URLSearchParams the forms.
import * as fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { code } from "../../support/gateway.ts";
import { FORM_TYPE, JSON_TYPE, jwtCaller, mint, startAccess } from "./support.ts";

const RUNS = 400;

// As lax as schemas get: they strip, coerce, trim and default, and the gateway must make up for it.
const SCHEMAS = {
  zod: `z.object({
    amount: z.coerce.number().positive().max(500),
    owner: z.string().trim(),
    card: z.object({ save: z.enum(["no"]).default("no") }),
  })`,
  valibot: `v.object({
    amount: v.pipe(v.unknown(), v.transform(Number), v.number(), v.gtValue(0), v.maxValue(500)),
    owner: v.pipe(v.string(), v.trim()),
    card: v.object({ save: v.optional(v.picklist(["no"]), "no") }),
  })`,
};

let world;
let token;
beforeAll(async () => {
  const when = code('({ claims, body }) => body.owner.startsWith(claims.sub + ":")');
  const allow = Object.entries(SCHEMAS).map(([library, schema]) => ({
    caller: "shopper",
    route: `POST /${library}`,
    body: code(schema),
    when,
    idempotency: "optional",
  }));
  world = await startAccess({ callers: { shopper: jwtCaller() }, allow });
  token = await mint(world.secret);
});
afterAll(() => world.close());

const oneOf = fc.constantFrom;
const mostly = (usual, odd) => fc.oneof({ weight: 6, arbitrary: usual }, { weight: 1, arbitrary: odd });
const field = (names, values) => fc.tuple(oneOf(...names), values);

/** The fields in any order, sometimes with one more or one fewer. */
function fields(needed, extra) {
  const more = mostly(fc.constant([]), fc.tuple(fc.oneof(...needed, extra)));
  return fc
    .tuple(fc.tuple(...needed), more, mostly(oneOf(0), oneOf(1)))
    .map(([usual, added, missing]) => [...usual, ...added].slice(missing))
    .chain((all) => fc.shuffledSubarray(all, { minLength: all.length }));
}

/** Sometimes with a character put in at random. */
function damaged(texts) {
  const edit = mostly(fc.constant([0, ""]), fc.tuple(fc.nat(), oneOf(...'"\\,:{}[]&=;%+ 0e-\0')));
  return fc
    .tuple(texts, edit)
    .map(([text, [at, mark]]) => [...text].toSpliced(at % text.length, 0, mark).join(""));
}

const amount = mostly(
  fc.integer({ min: 1, max: 52_000 }).map((cents) => String(cents / 100)),
  oneOf(
    ...'500.00000000000000001 5e2 5e3 1e400 1e-400 -0 -5 0x5 05 5.0 "5" [5] true null 9007199254740993'.split(
      " ",
    ),
  ),
);
const owner = fc
  .tuple(
    mostly(oneOf("alice:"), oneOf("bob:", " alice:", "alice")),
    fc.string({ unit: "grapheme", maxLength: 4 }),
  )
  .map(([prefix, rest]) => prefix + rest);
const save = mostly(oneOf("no"), oneOf("yes", "", "NO"));

const object = (members) =>
  fc
    .tuple(members, oneOf("", " ", "\r\n\t"))
    .map(([all, space]) => `{${all.map(([name, value]) => `${space}"${name}":${space}${value}`)}}`);
const jsonExtra = field(
  ["payee", "Amount", "amount ", "__proto__", "constructor", ""],
  oneOf("900", '{"amount":900}'),
);
const json = object(
  fields(
    [
      field(["amount", "\\u0061mount"], amount),
      field(["owner", "own\\u0065r"], owner.map(JSON.stringify)),
      field(["card"], object(fields([field(["save"], save.map(JSON.stringify))], jsonExtra))),
    ],
    jsonExtra,
  ),
);

const form = fields(
  [
    field(["amount", "%61mount"], amount),
    field(
      ["owner"],
      mostly(owner.map(encodeURIComponent), oneOf("alice:;amount=900", "alice:]=", "alice:%ff")),
    ),
    field(["card[save]", "card%5Bsave%5D"], save),
  ],
  field(
    "payee amount[] amount[0] [amount] +amount amount%00 card card.save card[save][] __proto__".split(" "),
    amount,
  ),
).map((all) => all.map((pair) => pair.join("=")).join("&"));

/** In exact arithmetic, as a provider with a decimal type would judge it. */
function expectAmountInRange(text) {
  expect(text).toMatch(/^\d+(\.\d+)?(e[+-]?\d{1,2})?$/i);
  const [digits, exponent = 0] = text.split(/e/i);
  const [whole, fraction = ""] = digits.split(".");
  const scaled = BigInt(whole + fraction) * 10n ** BigInt(200 + Number(exponent) - fraction.length);
  expect(scaled > 0n && scaled <= 500n * 10n ** 200n, text).toBe(true);
}

function checkJson(text) {
  const read = JSON.parse(text, (_, value, { source }) => (typeof value === "number" ? { source } : value));
  // JSON.parse hides a repeated name, so the names are counted in the text.
  const names = text.match(/"(?:[^"\\]|\\.)*"\s*:?/g).filter((string) => string.endsWith(":"));
  expect(names.map((name) => JSON.parse(name.slice(0, -1))).sort()).toEqual([
    "amount",
    "card",
    "owner",
    "save",
  ]);
  expect(read).toMatchObject({ owner: expect.stringMatching(/^alice:/), card: { save: "no" } });
  expectAmountInRange(read.amount.source);
}

function checkForm(text) {
  for (const reading of [text, text.replaceAll(";", "&")]) {
    const read = new URLSearchParams(reading);
    expect([...read.keys()].sort()).toEqual(["amount", "card[save]", "owner"]);
    expect(read.get("owner")).toMatch(/^alice:/);
    expect(read.get("card[save]")).toBe("no");
    expectAmountInRange(read.get("amount"));
  }
}

test.each([
  ["JSON", JSON_TYPE, json, checkJson],
  ["form", FORM_TYPE, form, checkForm],
])(
  "whatever %s is forwarded under a rule, another parser finds within it",
  async (_, type, bodies, check) => {
    let forwarded = 0;
    const property = fc.asyncProperty(
      oneOf(...Object.keys(SCHEMAS)),
      damaged(bodies),
      async (library, body) => {
        const { status, sent } = await world.call(`/shop/${library}`, { token, key: undefined, type, body });
        expect([200, 400, 403]).toContain(status);
        expect(sent.map((request) => request.body)).toEqual(status === 200 ? [body] : []);
        if (status !== 200) return;
        forwarded++;
        check(sent[0].body);
      },
    );
    await fc.assert(property, { seed: 5, numRuns: RUNS });
    expect(forwarded).toBeGreaterThan(RUNS / 5);
    expect(RUNS - forwarded).toBeGreaterThan(RUNS / 5);
  },
);
