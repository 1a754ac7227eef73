import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { PROVIDER_NAMES } from "../../../src/sandbox/simulator/index.ts";
import { newSecret } from "../../support/gateway.ts";
import { useWorld, withHeaders } from "./support/world.ts";

const SIGNATURES = { aza: "authorization-signature", falconpay: "x-payin-signature" };
const UNSIGNED = PROVIDER_NAMES.filter((name) => !SIGNATURES[name]);
const UNUSABLE = { EMPTY: "is empty", QUOTED: "is wrapped in quotes", UNSET: "is not set" };

const world = useWorld(({ env, sim, copy }) => {
  Object.assign(env, {
    EMPTY: "",
    QUOTED: `"${newSecret()}"`,
    SHORT: "guessable",
    NEXT: `${newSecret()}+/=`,
  });
  env.PASTED = ` ${sim.aza.credentials.secret}\n`;
  copy("pasted", "aza").credentials.secret = { env: "PASTED" };
  for (const name of Object.keys(UNUSABLE)) copy(name, "falconpay").credentials.secret = { env: name };
  copy("short", "ipay", { token: { env: "SHORT" } });
  copy("rotating", "ipay", { token: [{ env: "NEXT" }, { env: "WEBHOOK_TOKEN" }, { env: "UNSET" }] });
  copy("fenced", "ingo", { sourceIps: ["198.51.100.7", "203.0.113.64/26", "2001:db8:a::/48"] });
  copy("tolerant", "falconpay", { toleranceSeconds: 7200 });
});

/** Expects a refusal that reaches no storage and tells the sender nothing, and gives the logged reason. */
async function reasonFor(send, status = 401, code = "webhook_rejected") {
  const before = await world.gateway.counts();
  const answer = await send();
  expect(answer).toMatchObject({ status, code });
  expect(await world.gateway.counts()).toEqual(before);
  const { reason } = await world.logOf(answer);
  expect(answer.text).not.toContain(reason);
  return reason;
}
const rejection = (account, notification) => reasonFor(() => world.post(account, notification));
const unconfigured = (account) =>
  reasonFor(() => world.post(account, world.webhook(account)), 503, "not_configured");

describe.each(Object.entries(SIGNATURES))("%s", (name, header) => {
  test("accepts a signature in upper case", async () => {
    const sent = world.webhook(name);
    const upper = withHeaders(sent, { [header]: sent.headers[header].toUpperCase() });
    expect(await world.deliveries(name, upper)).toMatchObject([{ verifiedBy: "signature" }]);
  });

  test.each([
    ["of odd length", "abc", /^the signature is missing or is not hex$/],
    ["that is not hex", "zz".repeat(64), /^the signature is missing or is not hex$/],
    ["that is too short", "abcd", /^the signature does not match$/],
    ["that is forged", "ab".repeat(64), /^the signature does not match$/],
    ["that is empty", "", /^the \S+-Signature header is missing$/],
    ["that is absent", undefined, /^the \S+-Signature header is missing$/],
  ])("rejects a signature %s", async (_, signature, reason) => {
    expect(await rejection(name, withHeaders(world.webhook(name), { [header]: signature }))).toMatch(reason);
  });
});

test.each([
  ["aza", {}, ["body", "authorization-key", "authorization-nonce", "authorization-signature"]],
  ["falconpay", { form: "bare" }, ["body", "x-payin-payload", "x-payin-signature"]],
  ["falconpay", { form: "envelope" }, ["body", "x-payin-payload", "x-payin-signature"]],
])("%s %j rejects a change to any byte that is signed", async (name, options, parts) => {
  // No number here has a second spelling one byte away: FalconPay's body need only say the same as its header.
  const body = '{"event":"payment.completed","orderId":"결제-1","object":{"id":"a"},"amount":512.25}';
  const sent = world.webhook(name, { ...options, body });
  const before = await world.gateway.counts();
  const change = [fc.constantFrom(...parts), fc.noBias(fc.nat()), fc.noBias(fc.nat(255))];
  const isRejected = fc.asyncProperty(...change, async (part, position, byte) => {
    const bytes = Buffer.from(sent.headers[part] ?? sent.body);
    const at = position % bytes.length;
    const isOtherCase = part.endsWith("signature") && (byte | 0x20) === bytes[at];
    const fitsHeader = byte >= 0x20 && byte !== 0x7f;
    fc.pre(byte !== bytes[at] && !isOtherCase && (part === "body" || fitsHeader));
    bytes[at] = byte;
    const altered =
      part === "body" ? { ...sent, body: bytes } : withHeaders(sent, { [part]: bytes.toString("latin1") });
    expect(await world.post(name, altered)).toMatchObject({ status: 401, code: "webhook_rejected" });
  });
  await fc.assert(isRejected, { seed: 4, numRuns: 150 });
  expect(await world.gateway.counts()).toEqual(before);
  await world.accepted(name, sent);
});

describe.each(["d24", "tupay"])("a %s cashout", (name) => {
  test("is rejected after a change to any byte of its control or external_id", async () => {
    const sent = world.webhook(name, { kind: "cashout" });
    for (const field of ["control", "external_id"]) {
      const form = new URLSearchParams(sent.body.toString());
      const value = form.get(field);
      for (const at of [...value].keys()) {
        form.set(field, [...value].with(at, value[at] === "0" ? "1" : "0").join(""));
        expect((await world.post(name, { ...sent, body: form.toString() })).code).toBe("webhook_rejected");
      }
    }
    expect(await world.sql(name, "SELECT id FROM events")).toEqual([]);
  });

  test.each([
    ["external_id=1&cashout_id=2", "the signature is missing or is not hex"],
    ["control=AB&cashout_id=2", "the cashout notification has no external_id"],
  ])("%s is rejected", async (body, reason) => {
    expect(await rejection(name, { body })).toBe(reason);
  });
});

describe("AZA", () => {
  test("is verified against the configured URL, not the one that the request arrived at", async () => {
    const asArrived = world.sim.aza.webhook(world.gateway.url + world.webhookPath("aza"));
    expect(await rejection("aza", asArrived)).toBe("the signature does not match");
    await world.accepted("aza");
  });

  test("must name this account's key", async () => {
    const sent = withHeaders(world.webhook("aza"), { "authorization-key": "another" });
    expect(await rejection("aza", sent)).toBe("Authorization-Key is not this account's apiKey");
  });
});

describe("FalconPay", () => {
  test("delivers one event for its bare form and its envelope, with either as the body", async () => {
    const event = { orderId: "both-forms", time: Date.now() };
    const [bare, wrapped] = ["bare", "envelope"].map((form) =>
      world.webhook("falconpay", { ...event, form }),
    );
    const whole = { ...wrapped, body: Buffer.from(wrapped.headers["x-payin-payload"], "base64") };
    const delivered = await world.deliveries("falconpay", whole, wrapped, bare);
    expect(delivered.map(({ data }) => data)).toEqual([JSON.parse(bare.body)]);
  });

  test.each(["bare", "envelope"])("rejects captured %s headers with another body", async (form) => {
    const captured = world.webhook("falconpay", { form, status: "failed" });
    const { body } = world.webhook("falconpay", { status: "completed" });
    expect(await rejection("falconpay", { ...captured, body })).toBe(
      "the body differs from the signed payload",
    );
  });

  test("rejects a call's signature as a webhook's, and signs no call that could pass for one", async () => {
    const event = '{"event":"payment.completed","orderId":"1"}';
    await world.call("falconpay", { path: "/order/status", body: `{"body":${event}}` });
    const [{ headers, body }] = world.sim.falconpay.received;
    const signed = Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith("x-payin")));
    for (const replayed of [body, event]) {
      const reason = await rejection("falconpay", { headers: signed, body: replayed });
      expect(reason).toBe("the signed payload has no event");
    }
    for (const body of [event, event.replace("event", "\\u0065vent")])
      expect((await world.call("falconpay", { path: "/order/status", body })).code).toBe("invalid_request");
    expect(world.sim.falconpay.received).toHaveLength(1);
  });

  test.each([
    ["ahead", 3_600_000],
    ["old", -3_600_000],
  ])("rejects an envelope an hour %s, unless toleranceSeconds allows it", async (word, offset) => {
    const sent = world.webhook("falconpay", { form: "envelope", time: Date.now() + offset });
    const reason = new RegExp(`^the signed time is 3[56]\\d\\d s ${word}, past the tolerance of 300 s$`);
    expect(await rejection("falconpay", sent)).toMatch(reason);
    await world.accepted("tolerant", sent);
  });

  test("holds a bare event's own time to no window, since a retry keeps it", async () => {
    const late = world.webhook("falconpay", { time: Date.now() - 86_400_000 });
    expect(await world.deliveries("falconpay", late)).toHaveLength(1);
  });
});

describe.each(UNSIGNED)("%s", (name) => {
  test("needs the whole token and nothing else", async () => {
    const token = world.env.WEBHOOK_TOKEN;
    const to = (end) =>
      reasonFor(() => world.gateway.send(`/${name}/_gateway/webhook${end}`, world.webhook(name)));
    for (const end of ["", "/", `?token=${token}`]) expect(await to(end)).toBe("the URL has no token");
    for (const wrong of [newSecret(), token.slice(0, -1), token + token, "%E0%A4%A"])
      expect(await to(`/${wrong}`)).toBe("the token in the URL is wrong");
  });

  test.each(["", "plain words", '{"cut":"short'])("rejects the body %j", async (body) => {
    expect(await rejection(name, { body })).toBe("the body is neither JSON nor a form");
  });
});

test("JSON in an undeclared charset is rejected, not guessed at", async () => {
  const body = Buffer.from('{"name":"José"}', "latin1");
  expect(await rejection("ipay", { body })).toBe("the body is not UTF-8, and declares no charset that fits");
});

test.each([
  ["d24", "deposit_id", "../refunds/1"],
  ["tupay", "refund_id", "1?x=1"],
  ["cardspro", "docid", "1&request_id=2"],
])("%s puts no %s like %s into a URL", async (name, field, id) => {
  expect(await rejection(name, { body: JSON.stringify({ [field]: id }) })).toBe(`${field} is not a plain id`);
});

test("a token is rejected where none is configured", async () => {
  const send = () => world.gateway.send("/aza/_gateway/webhook/stray", world.webhook("aza"));
  expect(await reasonFor(send)).toBe("the URL has a token, and webhooks.token is not set");
});

test("while a token rotates each one works, escaped or not, and a deleted one does no harm", async () => {
  const { WEBHOOK_TOKEN, NEXT } = world.env;
  for (const token of [WEBHOOK_TOKEN, NEXT, encodeURIComponent(NEXT)]) {
    const answer = await world.gateway.send(`/rotating/_gateway/webhook/${token}`, world.webhook("rotating"));
    expect(answer.status).toBe(200);
  }
});

describe("sourceIps", () => {
  const from = (address) => withHeaders(world.webhook("fenced"), { "cf-connecting-ip": address });

  test.each(["198.51.100.7", "203.0.113.64", "203.0.113.127", "::ffff:203.0.113.70", "2001:DB8:A:ffff::1"])(
    "admits %s",
    (address) => world.accepted("fenced", from(address)),
  );

  test.each(["198.51.100.70", "203.0.113.63", "203.0.113.128", "2001:db8:b::1"])(
    "rejects %s, whatever X-Forwarded-For says",
    async (address) => {
      const sent = withHeaders(from(address), { "x-forwarded-for": "198.51.100.7" });
      expect(await rejection("fenced", sent)).toBe(`the sender ${address} is not in sourceIps`);
    },
  );

  test("rejects what is no single address", async () => {
    const reason = await rejection("fenced", from("198.51.100.7, 192.0.2.1"));
    expect(reason).toBe("CF-Connecting-IP is missing or is no address");
  });
});

test("a secret pasted with white space works as the clean one", () => world.accepted("pasted"));

test.each(Object.entries(UNUSABLE))("the secret %s verifies nothing", async (name, fault) => {
  expect(await unconfigured(name)).toBe(`${name} ${fault}`);
});

test("a short token admits nobody", async () => {
  expect(await unconfigured("short")).toBe("SHORT is shorter than 24 characters");
});

test("no secret, token, signature or body has reached the log", () => {
  const output = world.gateway.output.join("\n");
  expect(output).toContain("webhook_rejected");
  for (const secret of Object.values(world.env).filter(Boolean)) expect(output).not.toContain(secret.trim());
  expect(output).not.toMatch(/[0-9a-f]{64}|512\.25|510\.50/i);
});
