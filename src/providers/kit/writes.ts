/** What an adapter knows of its writes: how to judge a reply, and how to settle a call that is in doubt. */
import type { ProviderReply, ProviderRequest, SignedBody } from "./messages.ts";

export type Verdict = "final" | "not_executed" | "in_doubt";

/** The write that a reply answers. */
export interface JudgedCall {
  readonly method: string;
  readonly path: string;
  /** The provider de-duplicates this call. */
  readonly deduplicated: boolean;
  /** An earlier attempt is in doubt. */
  readonly resent?: boolean;
  /** Whether the call fits any of these route patterns. */
  is(...routes: string[]): boolean;
}

/** Routes on which the provider executes a call once, however often it is sent. */
export interface Deduplication {
  readonly routes: readonly string[];
  /** How long it documents that it remembers. 600 unless set. */
  readonly windowSeconds?: number;
  /** It knows a repeat by the body's reference and not by `idempotencyKey`, so a call without one is never resent. */
  readonly by?: "reference";
  /** Whether this refusal of a resent call is the first attempt's true result. */
  isFinal?(reply: ProviderReply): boolean;
  /** Whether it would answer a resend with this same doubtful reply, which makes a resend useless. */
  replays?(reply: Pick<ProviderReply, "status" | "headers">): boolean;
}

/** What is known of a call in doubt. Its values are users' text: encode them for a path, a query or JSON. */
export interface CallInDoubt {
  readonly method: string;
  readonly path: string;
  /** The `:name` segments of its route. */
  readonly params: Readonly<Record<string, string>>;
  /** Empty for a call that has none, which is then never looked up. */
  readonly reference: string;
  /** The fields named in `keep`. */
  readonly kept: Readonly<Record<string, string | undefined>>;
  /** The `idempotencyKey` that `sign` was given. */
  readonly providerKey: string;
  /** When it was first claimed, and the time now, in milliseconds. */
  readonly claimedAt: number;
  readonly now: number;
  readonly options: Readonly<Record<string, string | undefined>>;
}

/** An object of the provider's, as its own answer or event describes it. */
export interface Found {
  /** Read from the answer or event. Only a fetch of one object by its reference may copy it from the call. */
  readonly reference: string | undefined;
  readonly id?: string | undefined;
  /** In milliseconds. An object that is older than the claim was made by another call. */
  readonly createdAt?: number | undefined;
}

export interface LookupWay {
  /** A read that asks for the call's reference, or `undefined` if it cannot be made. */
  request(call: CallInDoubt): ProviderRequest | undefined;
  /**
   * Every object that the answer lists, and `[]` only where it plainly says that there is none. Gives `undefined`
   * for an error, an answer of another shape, or one with further pages.
   */
  read(reply: ProviderReply, call: CallInDoubt): readonly Found[] | undefined;
  /** "None" may count as not executed: the provider refuses a second order with the reference, or documents the wait. */
  readonly provesAbsence?: boolean;
  /** The least wait after an attempt that the provider asks for. */
  readonly afterSeconds?: number;
}

export interface EventWay {
  /** What the event must name, in its summary or its `mentions`. The reference unless set. */
  readonly names?: "reference" | "providerKey";
  /** The object, if this event is about the kind that the route creates. Its `reference` is what `names` says. */
  read(event: { readonly name: string; readonly data: SignedBody }, call: CallInDoubt): Found | undefined;
}

export interface ResendWay {
  /** The least wait after an attempt that the provider asks for. */
  readonly afterSeconds?: number;
}

export interface ReversalWay {
  /** The call that cancels the one whose body this is, or `undefined` if it cannot be made. */
  request(body: SignedBody): ProviderRequest | undefined;
  isReversed(reply: ProviderReply): boolean;
}

/** One kind of write. A way that is left out is never tried, and with none a person settles. */
export interface Write {
  readonly routes: readonly string[];
  /** Dotted paths to the call's own reference in its body, never a parent's id. The first found counts. */
  readonly reference?: readonly string[];
  /** The dotted path to the created object's id in a 2xx reply. */
  readonly id?: string;
  /** Further fields of the body that a way needs, by name and dotted path. They are stored until the call is settled. */
  readonly keep?: Readonly<Record<string, string>>;
  readonly lookup?: LookupWay;
  readonly event?: EventWay;
  /** Only where a duplicate gets the first result. It applies to those of `routes` that are in `deduplicates`. */
  readonly resend?: ResendWay;
  readonly reversal?: ReversalWay;
}
