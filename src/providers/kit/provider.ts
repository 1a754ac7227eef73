import type { Bytes, Part } from "../../encoding/bytes.ts";
import type { CredentialKinds, Credentials, OptionKinds, OptionValues } from "./account.ts";
import type { Webhooks } from "./webhooks.ts";

/** A call as the provider will get it, with all that signing needs: an adapter reads no clock or storage. */
export interface Call<
  Kinds extends CredentialKinds = CredentialKinds,
  Options extends OptionKinds = OptionKinds,
> {
  readonly method: string;
  /** The provider's full URL, exactly as it is sent. */
  readonly url: URL;
  /** The path below the base URL, as rules and route lists spell it. */
  readonly path: string;
  /** The caller's headers that are forwarded, with lower-case names. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Bytes;
  readonly credentials: Credentials<Kinds>;
  readonly options: OptionValues<Options>;
  /** Milliseconds since 1970. */
  readonly now: number;
  /** A random UUID, or a millisecond time that never repeats where `millisecondNonce` is set. */
  readonly nonce: string;
  /** A UUID, the same on every attempt. Set only for a keyed call on a route in `deduplicates`. */
  readonly idempotencyKey: string | undefined;
}

export interface Signed {
  /** They replace forwarded headers of the same name. `undefined` adds none. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  /** Only where fields had to be spliced in. */
  readonly body?: Bytes;
  /** What was signed, for `countersign sign` to show. */
  readonly message?: readonly Part[];
  /** Masked if the provider echoes it. */
  readonly signature?: string;
}

/** Routes are written as in rules: `"POST /v1/orders/:id/*"`. */
export interface Provider<
  Kinds extends CredentialKinds = CredentialKinds,
  Options extends OptionKinds = OptionKinds,
> {
  /** Begins the `type` of its events. */
  readonly name: string;
  readonly baseUrls?: { readonly sandbox?: string; readonly production?: string };
  readonly credentials: Kinds;
  readonly options?: Options;
  /** 30 000 unless set. */
  readonly timeoutMs?: number;
  /** 10 MiB unless set lower. */
  readonly maxBodyBytes?: number;
  /** It takes only JSON, so every call is sent and judged as JSON, whatever type the caller named. */
  readonly jsonOnly?: boolean;
  /** It accepts calls only from listed addresses, so production needs `egress`. */
  readonly allowListsAddresses?: boolean;
  /** Its nonce is a millisecond time, which must never repeat for the credential named here. */
  readonly millisecondNonce?: string;
  /** Headers of the caller's that are forwarded without being in `forwardHeaders`. */
  readonly callerHeaders?: readonly string[];
  /** Where its own SDK puts the key, if not in `Authorization`. A caller's token is accepted there. */
  readonly keyHeader?: string;
  /** Fields to add to the gateway's own errors, so that the provider's SDK takes them for errors. */
  errorFields?(problem: { readonly code: string; readonly detail: string }): Record<string, unknown>;
  /** Routes that change nothing although they are not GET or HEAD. */
  readonly reads?: readonly string[];
  /** Routes that send money out or divert notifications. `countersign check` warns if they are left open. */
  readonly sensitive?: readonly string[];
  /** Where a write's body holds the order's own id: field paths such as `"order.id"`. The first found counts. */
  readonly references?: readonly string[];
  /** Routes on which it executes one `idempotencyKey` once, so that an `unknown` call may be sent again. */
  readonly deduplicates?: {
    readonly routes: readonly string[];
    /** How long it documents that it remembers a key. 600 unless set. */
    readonly windowSeconds?: number;
    /** Whether this 4xx answer to a resent call is the first attempt's true result. */
    isFinal?(reply: { readonly status: number; readonly body: Bytes }): boolean;
  };
  sign(call: Call<Kinds, Options>): Signed | Promise<Signed>;
  readonly webhooks?: Webhooks<Kinds, Options>;
}

/**
 * Types an adapter: data and pure functions that say how one provider's calls are signed.
 *
 * @example
 * const acme = defineProvider({
 *   name: "acme",
 *   credentials: { apiKey: "secret" },
 *   sign: ({ credentials }) => ({ headers: { "X-Api-Key": credentials.apiKey } }),
 * });
 */
export function defineProvider<
  const Kinds extends CredentialKinds,
  const Options extends OptionKinds = Record<never, never>,
>(provider: Provider<Kinds, Options>): Provider<Kinds, Options> {
  return provider;
}
