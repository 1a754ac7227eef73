import { createHash } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { newSecret, startGateway } from "../../support/gateway.ts";

const BASE = "https://provider.invalid";
const env = { KEY: newSecret(), API_KEY: newSecret() };
const received = [];

let gateway;
beforeAll(async () => {
  const account = (provider) => ({
    provider,
    baseUrl: BASE,
    egress: { binding: "PROVIDER" },
    credentials: { apiKey: { env: "API_KEY" } },
    allow: [{ caller: "backend", route: "* /*" }],
  });
  const config = {
    callers: { backend: { apiKey: { env: "KEY" } } },
    accounts: { stripe: account("stripe"), square: account("square") },
  };
  const PROVIDER = async (request) => Response.json({ id: received.push(await request.text()) });
  gateway = await startGateway({ config, env, worker: { serviceBindings: { PROVIDER } } });
  await gateway.set({ forgetful: true });
});
afterAll(() => gateway.close());

function multipart(boundary, file, quote = "") {
  const part = (name, value) =>
    `--${boundary}\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
  return {
    headers: { "content-type": `multipart/form-data; boundary=${quote}${boundary}${quote}` },
    body: `${part("purpose", "dispute_evidence")}${part("file", file)}--${boundary}--\r\n`,
  };
}

const upload = (key, ...given) =>
  gateway.send("/stripe/v1/files", { token: env.KEY, key, ...multipart(...given) });

test("an upload with a new boundary is the same call, and one with other parts is not", async () => {
  const first = await upload("upload", "aaaa", "PDF");
  const repeat = await upload("upload", "----b b", "PDF", '"');
  expect([repeat.text, repeat.headers["idempotent-replayed"]]).toEqual([first.text, "true"]);
  expect((await upload("upload", "aaaa", "PDF2")).code).toBe("idempotency_key_reused");
  expect((await upload("upload", "cccc", "PDF2")).code).toBe("idempotency_key_reused");
});

test("text like the boundary within a part counts as that part's", async () => {
  await upload("inner", "aaaa", "x--aaaay");
  expect((await upload("inner", "bbbb", "x--bbbby")).code).toBe("idempotency_key_reused");
});

test("an upload's fingerprint as the first release stored it still matches its own bytes", async () => {
  const first = await upload("released", "aaaa", "PDF");
  const head = JSON.stringify(["POST", `${BASE}/v1/files`, []]);
  const stored = createHash("sha256")
    .update(head + multipart("aaaa", "PDF").body)
    .digest("hex")
    .slice(0, 32);
  const update = "UPDATE calls SET fingerprint = ? WHERE facts ->> 'idempotencyKey' = 'released'";
  await gateway.objects("LEDGER", "stripe", "sql", update, stored);
  expect((await upload("released", "aaaa", "PDF")).text).toBe(first.text);
  expect((await upload("released", "aaaa", "PDF2")).code).toBe("idempotency_key_reused");
});

test("Square's key in the body stands in for the header, and cancelling by it is another call", async () => {
  const post = (path, fields) =>
    gateway.send(`/square${path}`, { token: env.KEY, body: JSON.stringify(fields) });
  const payment = { idempotency_key: "k-1", source_id: "card" };
  const [first, repeat] = [await post("/v2/payments", payment), await post("/v2/payments", payment)];
  expect([repeat.text, repeat.headers["idempotent-replayed"]]).toEqual([first.text, "true"]);
  expect((await post("/v2/payments/cancel", { idempotency_key: "k-1" })).status).toBe(200);
  expect((await post("/v2/payments", { idempotency_key: " " })).code).toBe("idempotency_key_required");
});

test("an SDK finds an error member in the answer for a mistyped account", async () => {
  const answer = await gateway.send("/strip/v1/balance", { token: env.KEY });
  expect([answer.status, answer.json().error]).toMatchObject([404, { code: "not_found" }]);
});
