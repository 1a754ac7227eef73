import { randomUUID } from "node:crypto";
import { SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { newSecret, startWorld } from "../../../support/gateway.ts";
import { isReplay, payment } from "./support.ts";

let world;
beforeAll(async () => {
  world = await startWorld(({ config: { callers, accounts }, env }) => {
    env.JWT_SECRET = newSecret();
    callers.user = { jwt: { issuer: "https://id.example/", audience: "pay", secret: { env: "JWT_SECRET" } } };
    callers.anyone = { public: true };
    accounts.aza.allow = [{ caller: ["backend", "ops", "user", "anyone"], route: "* /*" }];
    accounts.other = accounts.aza;
    accounts.lax = {
      ...accounts.aza,
      allow: [{ caller: "backend", route: "* /*", idempotency: "optional" }],
    };
  });
  // So that the ledger answers every repeat, and not the isolate's memory.
  await world.gateway.set({ forgetful: true });
});
afterAll(() => world.close());

describe("a key", () => {
  const given = (headers) => ({ key: undefined, headers });

  test("is the same bare, quoted and under its alias", async () => {
    const call = payment(world);
    await call.send({ key: 'a "b" \\c' });
    for (const form of [{ key: '"a \\"b\\" \\\\c"' }, given({ "x-idempotency-key": 'a "b" \\c' })]) {
      expect(isReplay(await call.send(form))).toBe(true);
    }
    expect(call.executions()).toBe(1);
  });

  test.each([
    ["is missing on a POST", { key: undefined }, "idempotency_key_required"],
    ["is missing on a PATCH", { key: undefined, method: "PATCH" }, "idempotency_key_required"],
    ["is empty", { key: '""' }, "idempotency_key_required"],
    ["has an open quote", { key: '"abc' }, "invalid_request"],
    ["has 256 characters", { key: "k".repeat(256) }, "invalid_request"],
    ["differs from its alias", { headers: { "x-idempotency-key": "other" } }, "invalid_request"],
    ["is a public caller's and short", { token: undefined, key: "k".repeat(31) }, "invalid_request"],
  ])("that %s sends nothing", async (_, changes, code) => {
    const call = payment(world);
    expect(await call.send(changes)).toMatchObject({ status: 400, code });
    expect(call.arrivals()).toEqual([]);
  });

  test("may have 255 characters, and a public caller's as few as 32", async () => {
    expect((await payment(world).send({ key: "k".repeat(255) })).status).toBe(201);
    expect((await payment(world).send({ key: "k".repeat(32), token: undefined })).status).toBe(201);
  });

  test.each([
    ["PUT", "aza", { method: "PUT" }],
    ["DELETE", "aza", { method: "DELETE" }],
    ["a rule that makes it optional", "lax", {}],
  ])("is honoured but not required on %s", async (_, account, request) => {
    const call = payment(world, account, { provider: "aza" });
    const replays = [];
    for (const key of [undefined, undefined, call.reference, call.reference]) {
      replays.push(isReplay(await call.send({ ...request, key })));
    }
    expect(replays).toEqual([false, false, false, true]);
    expect(call.arrivals()).toHaveLength(3);
  });

  test.each([
    ["a GET", { method: "GET", path: "/v1/senders", body: undefined }],
    ["a POST that the adapter knows to be a read", { path: "/v1/transactions/calculate" }],
  ])("is ignored on %s", async (_, read) => {
    const call = payment(world);
    for (const key of [call.reference, call.reference, '"open', undefined]) {
      const answer = await call.send({ ...read, key });
      expect([answer.status, isReplay(answer)]).toEqual([200, false]);
    }
  });

  test("belongs to one account, caller and subject", async () => {
    const user = (sub) =>
      new SignJWT({ sub, iss: "https://id.example/", aud: "pay", jti: randomUUID() })
        .setProtectedHeader({ alg: "HS256" })
        .setExpirationTime("5m")
        .sign(Buffer.from(world.env.JWT_SECRET));
    const call = payment(world);
    const scopes = [
      () => call.send(),
      () => world.call("other", call.request),
      () => call.send({ token: world.env.OPS_KEY }),
      () => call.send({ token: undefined }),
      async () => call.send({ token: await user("ann") }),
      async () => call.send({ token: await user("bob") }),
    ];
    const round = () => Promise.all(scopes.map(async (send) => (await send()).json().object.id));

    const ids = await round();
    expect(new Set(ids).size).toBe(scopes.length);
    expect(await round()).toEqual(ids);
    expect(call.executions()).toBe(scopes.length);
  });
});
