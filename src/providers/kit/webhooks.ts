import type { Bytes } from "../../encoding/bytes.ts";
import type { AccountView, CredentialKinds, Credentials, OptionKinds, OptionValues } from "./account.ts";
import type { ProviderRequest, SignedBody } from "./messages.ts";
import type { StoredEvent, SummaryFacts } from "./summary.ts";

/** A request to an account's webhook route. Its `token` and `sourceIps` have already been checked. */
export interface Notification<
  Kinds extends CredentialKinds = CredentialKinds,
  Options extends OptionKinds = OptionKinds,
> {
  /** `webhooks.url` verbatim, or the URL as it arrived where there is none. */
  readonly url: string;
  /** The query as it arrived. */
  readonly query: URLSearchParams;
  readonly headers: Headers;
  readonly body: Bytes;
  readonly credentials: Credentials<Kinds>;
  readonly options: OptionValues<Options>;
  /** Milliseconds since 1970. */
  readonly now: number;
  /** The account has `webhooks.token`, and the URL held it. */
  readonly hasToken?: boolean;
  /** Set where the adapter has `publicKey`: PEM, or a JWK as JSON text. */
  readonly publicKey?: string | undefined;
}

/** A public key that each notification names. The gateway fetches and keeps it. */
export interface NamedKey {
  /** The only https URLs that are fetched. One that ends in `/` stands for each plain name directly below it. */
  pinned(account: Pick<AccountView, "environment">): readonly string[];
  /** The URL of a PEM file, or that of a JWK set and the key's `kid`. It may throw a `Refusal`. */
  named(headers: Headers): { readonly url: string; readonly id?: string | undefined };
}

/** News that is delivered as it came. */
export interface ProviderEvent {
  readonly verifiedBy: "signature" | "fields" | "source";
  /** With `fields`: the fields of `data` that the signature covers. */
  readonly signedFields?: readonly string[];
  /** The provider's name for the event. `unknown` if it gave none. */
  readonly name: string | undefined;
  /** JSON text. */
  readonly data: string;
  /** An event id or nonce from authenticated material. Seen again, it is a duplicate. `data` if absent. */
  readonly id?: string | undefined;
  /** The object it is about, where `id` is only a nonce: a repeat of its latest `data` is a duplicate too. */
  readonly about?: string;
}

/** A sign that an object may have changed. The provider's answer to `lookup` is delivered in its place. */
export interface Hint {
  readonly verifiedBy: "lookup";
  /** The kind of object: `deposit` is delivered as `<provider>.deposit.updated`. */
  readonly name: string;
  /** A read. */
  readonly lookup: ProviderRequest;
  /** Asked in its place if the provider answers `lookup` with 404. */
  readonly fallback?: ProviderRequest | undefined;
  /** A signed nonce, if there is one. Seen again with the same `lookup`, it causes none. */
  readonly id?: string | undefined;
}

export interface Received {
  readonly events: readonly (ProviderEvent | Hint)[];
  /** The time that the signature covers, in milliseconds. The gateway holds it to `toleranceSeconds`. */
  readonly signedAt?: number | undefined;
  /** Where the signature alone proves too little: a read that must succeed before anything is stored. */
  readonly confirm?: {
    readonly request: ProviderRequest;
    /** The events to store in place of `events`, made from the provider's answer. It may throw a `Refusal`. */
    events?(answer: SignedBody): readonly ProviderEvent[];
  };
}

export interface Webhooks<
  Kinds extends CredentialKinds = CredentialKinds,
  Options extends OptionKinds = OptionKinds,
> {
  /** Every way in which its events can be vouched for. */
  readonly verifiedBy: readonly (ProviderEvent | Hint)["verifiedBy"][];
  /** Some of its notifications carry no signature, so the account needs `webhooks.token`. */
  readonly unsigned?: boolean;
  /** Its signature covers the receiver's URL, so the account needs `webhooks.url`. */
  readonly signsUrl?: boolean;
  /** The addresses it documents for production, which `countersign check` suggests for `sourceIps`. */
  readonly senders?: readonly string[];
  /** What it wants in the 200 answer. An empty body unless set. */
  readonly acknowledgement?: { readonly contentType: string; readonly body: string };
  /** The default of an account's `toleranceSeconds`, where a retry may keep its first signed time. 300 unless set. */
  readonly toleranceSeconds?: number;
  readonly publicKey?: NamedKey;
  /** Verifies a notification and says what it holds, or throws a `Refusal`. */
  receive(notification: Notification<Kinds, Options>): Received | Promise<Received>;
  /** The text that answers its GET of the webhook URL. Empty unless set. */
  answerCheck?(request: Pick<Notification, "query" | "headers">): string | undefined;
  /** Gives `undefined` for an event that it does not know. Never guess `succeeded`. */
  summary?(event: StoredEvent): SummaryFacts | undefined;
  /** What else the event names, beside its summary's `id` and `reference`, by which a call can be settled. */
  mentions?(event: StoredEvent): readonly (string | undefined)[];
}
