import { randomUUID } from "node:crypto";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect } from "vitest";
import { json, serve } from "../../../src/sandbox/simulator/index.ts";

export const CONSOLE = "/_gateway/console";

/** Stands in for Cloudflare Access, with tokens of the shape that it documents. */
export async function startAccess() {
  const { publicKey, privateKey } = await generateKeyPair("RS256");
  const keys = [{ ...(await exportJWK(publicKey)), kid: "current", alg: "RS256", use: "sig" }];
  const server = await serve(() => json(200, { keys }));
  const [issuer, audience] = [server.baseUrl, "application-tag"];
  return {
    caller: { jwt: { issuer, audience, jwksUrl: `${issuer}/cdn-cgi/access/certs`, claims: { type: "app" } } },
    token: (claims) =>
      new SignJWT({
        iss: issuer,
        aud: [audience],
        type: "app",
        sub: "u-1",
        email: "ops@shop.example",
        ...claims,
      })
        .setProtectedHeader({ alg: "RS256", kid: "current" })
        .setExpirationTime("1h")
        .sign(privateKey),
    close: server.close,
  };
}

/** Leaves a call `unknown`. Gives its id, and a function that repeats it. */
export async function unknownCall(world, account, reference, request) {
  const provider = world.sim[world.config.accounts[account].provider];
  provider.fail({ at: "after", do: "cut" });
  const call = { ...provider.sample(reference), key: randomUUID(), ...request };
  const repeat = () => world.call(account, call);
  expect((await repeat()).code).toBe("outcome_unknown");
  const { items } = (await world.admin(account, "/calls?state=unknown")).json();
  return { id: items.find((item) => item.reference === reference).id, repeat };
}

/** Leaves a call `unknown` on an account with `settle`, and fails its first look-up. Gives its id. */
export async function checkedCall(world, account, reference) {
  const provider = world.sim[world.config.accounts[account].provider];
  provider.fail({ at: "after", do: "cut" });
  provider.fail({ at: "before", do: "reply", status: 503 });
  expect((await world.call(account, provider.sample(reference))).code).toBe("outcome_unknown");
  const find = async () => (await world.admin(account, `/calls?reference=${reference}`)).json().items[0];
  await expect.poll(async () => (await find()).checks.at(-1)?.by).toBe("lookup");
  return (await find()).id;
}

/** Has the app refuse an event until it is `failed`, and gives its id. */
export async function failedEvent(world, account, event, more) {
  const isIt = ({ type }) => type === `${world.config.accounts[account].provider}.${event}`;
  const failed = async () => (await world.admin(account, "/events?state=failed")).json().items;
  const before = (await failed()).map(({ id }) => id);
  world.app.answer = (delivery) => ({ status: isIt(delivery) ? 500 : 204 });
  expect((await world.post(account, await world.webhook(account, { event, ...more }))).status).toBe(200);
  const find = async () => (await failed()).find((item) => isIt(item) && !before.includes(item.id));
  await expect.poll(find).toBeDefined();
  world.app.answer = () => ({ status: 204 });
  return (await find()).id;
}

export function postForm(gateway, path, fields, headers) {
  return gateway.send(path, {
    body: new URLSearchParams(fields).toString(),
    headers: { "content-type": "application/x-www-form-urlencoded", ...headers },
  });
}

/** Uses the console under a credential's headers, as a browser would. */
export async function visit(gateway, headers, pageWithForm = `${CONSOLE}/no-such-page`) {
  const get = (path) => gateway.send(path, { headers });
  const csrf = /name="csrf" value="(\w+)"/.exec((await get(pageWithForm)).text)?.[1];
  const post = (path, fields, more) => postForm(gateway, path, { csrf, ...fields }, { ...headers, ...more });
  return { headers, csrf, get, post };
}

export async function signIn(gateway, key) {
  const answer = await postForm(gateway, `${CONSOLE}/sign-in`, { key });
  expect(answer.status).toBe(303);
  return visit(gateway, { cookie: answer.headers["set-cookie"][0].split(";")[0] });
}
