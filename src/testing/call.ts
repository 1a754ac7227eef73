/** Calls the gateway as one of its callers would. */
import { randomUUID } from "node:crypto";
import type { Miniflare } from "miniflare";
import { named } from "../cli/input/project.ts";
import type { Config } from "../gateway/config/load.ts";
import type { CallOptions, TestGateway } from "./api.ts";
import type { createIssuer } from "./issuer.ts";

const CALLER_BINDING = "STAND_IN_CALLER_";

/** For each caller with `binding: true`, the service binding that its Worker would have. */
export function callerBindings({ callers }: Config): [string, object][] {
  return callers
    .filter(({ binding }) => binding)
    .map(({ name }) => [
      CALLER_BINDING + name,
      { name: "gateway", entrypoint: "Internal", props: { caller: name } },
    ]);
}

function contentOf({ json, form, body }: CallOptions): { body?: string | undefined; type?: string } {
  if (json !== undefined) return { body: JSON.stringify(json), type: "application/json" };
  if (!form) return { body };
  const fields = Object.entries(form).map(([name, value]) => [name, String(value)]);
  return { body: String(new URLSearchParams(fields)), type: "application/x-www-form-urlencoded" };
}

interface Gateway {
  readonly url: string;
  readonly config: Config;
  readonly issuer: ReturnType<typeof createIssuer>;
  readonly miniflare: Miniflare;
}

export function createCall({ url, config, issuer, miniflare }: Gateway): TestGateway["call"] {
  return async (account, path, options) => {
    const { name } = named("account", config.accounts.values(), account);
    const caller = named("caller", config.callers, options?.caller);
    const { body, type } = contentOf(options);
    const token = (caller.apiKey || caller.jwt) && (await issuer.token(caller, options.claims));
    const usual = {
      "content-type": type,
      authorization: token && `Bearer ${token}`,
      "gateway-turnstile": caller.turnstile && (await issuer.token(caller)),
      origin: caller.origins[0],
      "idempotency-key": options.key ?? randomUUID(),
    };
    const headers = new Headers(options.headers);
    for (const [header, value] of Object.entries(usual)) {
      if (value && !headers.has(header)) headers.set(header, value);
    }

    const method = options.method ?? (body === undefined ? "GET" : "POST");
    const init = { method, headers: Object.fromEntries(headers), body };
    const bindings =
      caller.binding && (await miniflare.getBindings<Record<string, { fetch: typeof fetch }>>());
    const through = bindings?.[CALLER_BINDING + caller.name] ?? globalThis;
    return through.fetch(`${url}/${name}/${path.replace(/^\//, "")}`, init);
  };
}
