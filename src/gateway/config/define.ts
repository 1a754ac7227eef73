/** The configuration as an operator writes it. These types guide the editor; `load.ts` does the checking. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { providers } from "../../providers/index.ts";
import type { CredentialKinds, OptionKinds, OptionValues } from "../../providers/kit/account.ts";
import type { Provider } from "../../providers/kit/provider.ts";

/** The name of a Worker secret or a Secrets Store binding. */
export interface Secret {
  readonly env: string;
}

/** One secret, or several while it is being rotated. */
type Rotating = Secret | readonly Secret[];

/** A URL, or the variable that holds it, so that one config serves a laptop and production. */
type Url = string | Secret;

/** A verified token's claims. Callers of other kinds have none. */
export interface Claims {
  readonly sub?: string;
  readonly [name: string]: unknown;
}

type JwtConfig = {
  readonly issuer: string;
  readonly audience: string;
  /** The claim that holds the audience. Default: `aud`. Amazon Cognito's access tokens have `client_id`. */
  readonly audienceClaim?: string;
  /** Values that the token must have. */
  readonly claims?: Readonly<Record<string, string | number | boolean>>;
  /** Each token's `jti` buys one call. */
  readonly singleUse?: boolean;
} & ({ readonly jwksUrl: string } | { readonly secret: Rotating });

interface TurnstileConfig {
  readonly secret: Secret;
  /** The sites whose widgets count. Default: any that the secret's widget allows. */
  readonly hostnames?: readonly string[];
  /** The widget's `action`. */
  readonly action?: string;
  /** In place of Cloudflare's, for tests. */
  readonly verifyUrl?: string;
}

type CallerConfig = {
  /** The web origins that may read this caller's answers. */
  readonly origins?: readonly string[];
  readonly rateLimit?: { readonly binding: string };
} & (
  | { readonly apiKey: Rotating }
  | {
      readonly jwt: JwtConfig;
      /** Callers with one realm share their users. Default: the caller's name. */
      readonly realm?: string;
    }
  | { readonly binding: true }
  | { readonly public: true; readonly turnstile?: TurnstileConfig }
);

/** Zero or more. A string is a decimal, such as `"12.50"`. */
type Amount = number | bigint | string;

/** In no span of `seconds` does one holder spend more than `max`. */
interface BudgetConfig {
  readonly per: "subject" | "caller" | "address";
  readonly seconds: number;
  readonly max: Amount;
}

interface WebhooksConfig {
  readonly deliverTo: { readonly url: Url; readonly secret: Rotating; readonly binding?: string };
  /** The URL as registered with the provider. Required where its signature covers it. */
  readonly url?: Url;
  /** A secret last path segment. Required where any of the provider's notifications is unsigned. */
  readonly token?: Rotating;
  readonly sourceIps?: readonly string[];
  readonly toleranceSeconds?: number;
  /** The waits between delivery attempts. */
  readonly retrySeconds?: readonly number[];
}

type At<T, Key> = Key extends keyof T ? T[Key] : undefined;
type Output<Schema> = Schema extends StandardSchemaV1 ? StandardSchemaV1.InferOutput<Schema> : undefined;
type NamesOf<Kinds, Kind> = { [Name in keyof Kinds]: Kinds[Name] extends Kind ? Name : never }[keyof Kinds];

type CredentialsConfig<Kinds extends CredentialKinds> = {
  readonly [Name in NamesOf<Kinds, "secret" | "identifier">]: Secret;
} & { readonly [Name in keyof Kinds]?: Kinds[Name] extends `verifier${string}` ? Rotating : Secret };

/** An empty object type would take any key. */
type OptionsConfig<Kinds extends OptionKinds> = keyof Kinds extends never
  ? Record<string, never>
  : OptionValues<Kinds>;

type ProviderChoice = keyof typeof providers | Pick<Provider, "name" | "credentials" | "options">;
type Adapter<Choice extends ProviderChoice> = Choice extends keyof typeof providers
  ? (typeof providers)[Choice]
  : Exclude<Choice, string>;

interface AccountConfig<Choice extends ProviderChoice> {
  readonly provider: Choice;
  readonly environment?: "sandbox" | "production";
  readonly baseUrl?: Url;
  readonly hostnames?: readonly string[];
  readonly credentials: CredentialsConfig<Adapter<Choice>["credentials"]>;
  readonly webhooks?: WebhooksConfig;
  readonly timeoutMs?: number;
  readonly forwardHeaders?: readonly string[];
  readonly egress?: { readonly binding: string } | { readonly relay: string; readonly token: Secret };
  readonly options?: OptionsConfig<NonNullable<Adapter<Choice>["options"]>>;
  /** Has the gateway find out by itself what became of `unknown` calls. */
  readonly settle?: {
    /** The waits before each check. */
    readonly checkSeconds?: readonly number[];
    /** How long after the last attempt "not found" starts to count. Default: 3,600. */
    readonly absentAfterSeconds?: number;
  };
  /** How long finished calls and delivered events last. Default: 30. */
  readonly retentionDays?: number;
}

declare global {
  namespace Cloudflare {
    /** `wrangler types` adds the Worker's bindings to it. */
    interface Env {}
  }
}

/** What a rule's `when` and `spends` are given. */
export interface RuleInput<Body = unknown, Query = unknown> {
  readonly claims: Claims;
  readonly params: Readonly<Record<string, string>>;
  readonly query: Query;
  readonly body: Body;
  /** The Worker's variables and bindings. */
  readonly env: Cloudflare.Env & Readonly<Record<string, unknown>>;
}

type RuleFunction<Body, Query, Result> = (
  input: RuleInput<Output<Body>, Output<Query>>,
) => Result | Promise<Result>;

interface RuleConfig<Body, Query> {
  readonly caller: string | readonly string[];
  /** `"METHOD /path"`: `*` for any method, `:name` for one segment, a final `*` for the rest. */
  readonly route: string;
  readonly body?: Body & StandardSchemaV1;
  readonly query?: StandardSchemaV1;
  readonly when?: RuleFunction<Body, Query, boolean>;
  /** For each kind of object that the call makes, the dotted path to its id in the reply. */
  readonly creates?: Readonly<Record<string, string>>;
  /** For each kind of object that the caller must own, the dotted path to its id in the call. */
  readonly owns?: Readonly<Record<string, `${"params" | "query" | "body"}.${string}`>>;
  /** What the call takes from each budget. A function that gives no amount refuses the call. */
  readonly spends?: Readonly<Record<string, Amount | RuleFunction<Body, Query, Amount | null | undefined>>>;
  /** Fields removed, at any depth, from the reply. */
  readonly hide?: readonly string[];
  readonly idempotency?: "optional";
}

// TypeScript infers one type from each mapped type, so bodies and queries each have their own.
type Rules<Bodies, Queries> = { readonly [I in keyof Bodies]: RuleConfig<Bodies[I], At<Queries, I>> };
type RuleQueries<Queries> = {
  readonly [I in keyof Queries]: { readonly query?: Queries[I] } & {
    readonly [Key in Exclude<keyof RuleConfig<never, never>, "query">]?: unknown;
  };
};

/** Has a list read as a tuple even where other rules are spread into it. */
type TupleHint = readonly [];

interface Config<Choices extends Record<string, ProviderChoice>, Bodies, Queries> {
  readonly callers: Readonly<Record<string, CallerConfig>>;
  readonly admin?: { readonly callers: readonly string[]; readonly showBodies?: boolean };
  readonly budgets?: Readonly<Record<string, BudgetConfig>>;
  /** Encrypts every stored body. Of a list, the first key seals and any opens. */
  readonly storage?: { readonly key: Rotating };
  /** Where to post `{ "text": "..." }` when something needs a person. */
  readonly alerts?: { readonly url: Secret };
  readonly accounts: { readonly [Name in keyof Choices]: AccountConfig<Choices[Name]> } & {
    readonly [Name in keyof Bodies]: { readonly allow?: Rules<Bodies[Name], At<Queries, Name>> | TupleHint };
  } & { readonly [Name in keyof Queries]: { readonly allow?: RuleQueries<Queries[Name]> } };
}

/**
 * Gives a configuration its types: each provider's credential names, and `when` and `spends` from their rule's schemas.
 *
 * @example
 * export default defineConfig({
 *   callers: { backend: { apiKey: { env: "BACKEND_KEY" } } },
 *   accounts: {
 *     aza: {
 *       provider: "aza",
 *       environment: "sandbox",
 *       credentials: { apiKey: { env: "AZA_KEY" }, secret: { env: "AZA_SECRET" } },
 *       allow: [{ caller: "backend", route: "* /v1/*" }],
 *     },
 *   },
 * });
 */
export function defineConfig<
  const Choices extends Record<string, ProviderChoice>,
  const Bodies,
  const Queries,
>(config: Config<Choices, Bodies, Queries>): object {
  return config;
}
