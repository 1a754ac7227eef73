import type { Bytes, Part } from "../../encoding/bytes.ts";
import type {
  AccountView,
  CredentialKinds,
  Credentials,
  OptionKinds,
  OptionValues,
  Requirement,
} from "./account.ts";
import type { ProviderReply, ProviderRequest, SignedBody } from "./messages.ts";
import type { Webhooks } from "./webhooks.ts";
import type { Deduplication, JudgedCall, Verdict, Write } from "./writes.ts";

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
  /** Set where the adapter has `accessToken`. */
  readonly accessToken?: string | undefined;
}

/** How to get a short-lived token, as in OAuth's client credentials grant. The gateway fetches, keeps and masks it. */
export interface AccessToken<
  Kinds extends CredentialKinds = CredentialKinds,
  Options extends OptionKinds = OptionKinds,
> {
  /** A POST. */
  request(account: AccountView<Kinds, Options>): {
    readonly url: string;
    readonly headers?: Readonly<Record<string, string | undefined>>;
    readonly body?: string;
  };
  /** Reads a 2xx answer. Times are in milliseconds. */
  read(answer: SignedBody, now: number): { readonly token: string | undefined; readonly expiresAt: number };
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
  /** The form that a credential must have. One that lacks it is unusable, and `countersign check` says why. */
  readonly requirements?: { readonly [Name in keyof NoInfer<Kinds>]?: Requirement };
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
  /** Headers that choose whose money moves. A call that has one is refused unless `forwardHeaders` lists it. */
  readonly accountHeaders?: readonly string[];
  /** The base URL of a route that lives on another host. With a `baseUrl`, only the value of an option counts. */
  baseUrlFor?(
    call: Pick<JudgedCall, "is">,
    account: Pick<AccountView<Kinds, Options>, "environment" | "options">,
  ): string | undefined;
  /** Dotted paths in a JSON reply to full URLs of other pages, which are made to lead through the gateway. */
  readonly pagingLinks?: readonly string[];
  /** The body's field in which its own SDK puts an idempotency key. It stands in for a missing `Idempotency-Key`. */
  readonly keyField?: string;
  /** The `User-Agent` of its SDK, where that can be given a host but no path, and so cannot name an account. */
  readonly sdkAgent?: RegExp;
  /** A harmless read that needs the credentials, for `countersign check --live`. */
  probe?(account: AccountView<Kinds, Options>): ProviderRequest & {
    /** Whether a reply that is no 2xx shows that the credentials were taken, as "no such order" does. */
    isAccepted?(reply: ProviderReply): boolean;
  };
  /** Says what is wrong with an account's `options`, by name, where one depends on the rest of the account. */
  checkOptions?(account: {
    readonly options: OptionValues<Options>;
    readonly environment: AccountView["environment"];
    readonly hasWebhooks: boolean;
  }): { readonly [Name in keyof Options]?: string | false };
  /** Where the body of a write that is not in `writes` holds the order's id, as dotted paths. The first found counts. */
  readonly references?: readonly string[];
  /** Its kinds of write, with their references and ways of settling. The first whose route fits counts. */
  readonly writes?: readonly Write[];
  /** Where an `unknown` call may be sent again. Of a list, the first whose route fits counts. */
  readonly deduplicates?: Deduplication | readonly Deduplication[];
  /** Overrules the default verdict on a reply to a write, which `undefined` leaves standing. */
  judge?(reply: ProviderReply, call: JudgedCall): Verdict | undefined;
  /** For a reply that says "done already" and names the object: the read whose answer the caller gets in its place. */
  firstResult?(reply: ProviderReply, call: JudgedCall): ProviderRequest | undefined;
  readonly accessToken?: AccessToken<Kinds, Options>;
  /** Throws a `Refusal` for a reply whose signature is wrong, or missing where it is due. */
  verifyReply?(
    reply: ProviderReply,
    call: Pick<Call<Kinds, Options>, "method" | "path" | "credentials" | "options" | "now">,
  ): void | Promise<void>;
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
