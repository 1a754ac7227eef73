/** The shape of a configuration. What depends on other keys is checked in `callers.ts`, `accounts.ts` and `rules.ts`. */
import * as v from "valibot";
import { providers } from "../../providers/index.ts";
import type { Provider } from "../../providers/kit/provider.ts";
import type { RuleInput } from "./define.ts";
import * as field from "./fields.ts";
import { list, object, oneOrMore, secret, text } from "./fields.ts";

const yes = v.literal(true, "expected true");

const TURNSTILE_URL = "https://challenges.cloudflare.com/turnstile/v0/siteverify";

const caller = object({
  apiKey: v.optional(oneOrMore(secret)),
  jwt: v.optional(
    object({
      issuer: text("the token's iss"),
      audience: text("the token's aud"),
      audienceClaim: v.optional(text("the name of a claim"), "aud"),
      jwksUrl: v.optional(field.secureUrl),
      secret: v.optional(oneOrMore(secret)),
      claims: v.optional(
        v.record(
          v.string(),
          v.union([v.string(), v.number(), v.boolean()], "expected a string, number or boolean"),
          "expected an object of claims",
        ),
        {},
      ),
      singleUse: v.optional(v.boolean("expected true or false"), false),
    }),
  ),
  binding: v.optional(yes),
  public: v.optional(yes),
  origins: v.optional(list(field.origin), []),
  rateLimit: v.optional(object({ binding: field.bindingName })),
  realm: v.optional(field.name),
  turnstile: v.optional(
    object({
      secret,
      hostnames: v.optional(oneOrMore(field.hostname)),
      action: v.optional(text("the widget's action")),
      verifyUrl: v.optional(field.secureUrl, TURNSTILE_URL),
    }),
  ),
});

const budget = object({
  per: field.choice(["subject", "caller", "address"]),
  seconds: field.number("seconds", 1, 400 * 86_400),
  max: field.amount,
});

const ruleFunction = field.func<(input: RuleInput) => unknown>();
const spend = v.lazy((input) => (typeof input === "function" ? ruleFunction : field.amount));

const rule = object({
  caller: oneOrMore(text("a caller's name")),
  route: field.route,
  body: v.optional(field.standardSchema),
  query: v.optional(field.standardSchema),
  when: v.optional(ruleFunction),
  creates: v.optional(field.named(field.dottedPath, '{ payment: "id" }')),
  owns: v.optional(field.named(field.dottedPath, '{ payment: "params.id" }')),
  spends: v.optional(field.named(spend, "{ attempts: 1 }")),
  hide: v.optional(list(text("a field name")), []),
  idempotency: v.optional(field.choice(["optional"])),
});

/** About three days in all. */
const RETRY_SECONDS = [5, 30, 120, 600, 1800, 3600, 7200, 14_400, 28_800, 43_200, 72_000, 86_400];

const webhooks = object({
  deliverTo: object({
    url: field.orVariable(field.url),
    secret: oneOrMore(secret),
    binding: v.optional(field.bindingName),
  }),
  url: v.optional(field.orVariable(field.url)),
  token: v.optional(oneOrMore(secret)),
  sourceIps: v.optional(oneOrMore(field.addressRange)),
  toleranceSeconds: v.optional(field.number("seconds", 1, 31_536_000)),
  retrySeconds: v.optional(list(field.number("seconds", 0, 2_592_000)), RETRY_SECONDS),
});

/** About three days in all, and close together in the quarter of an hour in which a call may be resent. */
export const CHECK_SECONDS = [
  5, 15, 40, 60, 180, 300, 600, 1200, 1500, 3600, 7200, 14_400, 28_800, 43_200, 72_000, 86_400,
];

const settle = object({
  checkSeconds: v.optional(list(field.number("seconds", 0, 2_592_000)), CHECK_SECONDS),
  absentAfterSeconds: v.optional(field.number("seconds", 0, 2_592_000), 3600),
});

const egress = v.lazy((input) =>
  Object.hasOwn(Object(input), "binding")
    ? object({ binding: field.bindingName })
    : object({ relay: field.relayUrl, token: secret }, "expected { binding } or { relay, token }"),
);

const withRoutes = v.looseObject({ routes: list(field.route) }, "expected { routes }");

/** The members of a custom adapter that would otherwise fail only when a call arrives. */
const adapter = v.looseObject(
  {
    name: v.pipe(
      field.name,
      v.check((name) => name !== "gateway", "is kept for the gateway's own events"),
    ),
    credentials: v.record(
      v.string(),
      text("secret, identifier or verifier", (kind) => /^(secret|identifier|verifier)\??$/.test(kind)),
      "expected an object",
    ),
    sign: field.func(),
    reads: v.optional(list(field.route)),
    deduplicates: v.optional(oneOrMore(withRoutes)),
    writes: v.optional(list(withRoutes)),
  },
  "expected an object made with defineProvider",
);

const provider = v.lazy((input) =>
  typeof input === "object"
    ? v.pipe(
        adapter,
        v.transform(() => input as Provider),
      )
    : v.pipe(
        field.choice(Object.keys(providers)),
        v.transform((name): Provider => providers[name as keyof typeof providers]),
      ),
);

const account = object({
  provider,
  environment: v.optional(field.choice(["sandbox", "production"])),
  baseUrl: v.optional(field.orVariable(field.baseUrl)),
  hostnames: v.optional(list(field.hostname), []),
  credentials: v.unknown(),
  allow: v.optional(list(rule), []),
  webhooks: v.optional(webhooks),
  timeoutMs: v.optional(field.number("milliseconds", 1, 600_000)),
  forwardHeaders: v.optional(list(field.headerName), []),
  egress: v.optional(egress),
  options: v.optional(v.unknown(), {}),
  settle: v.optional(settle),
  retentionDays: v.optional(field.number("days", 1, 400), 30),
});

export const configSchema = object({
  callers: v.optional(v.record(field.name, caller, "expected an object of callers by name"), {}),
  admin: v.optional(
    object({
      callers: list(text("a caller's name")),
      showBodies: v.optional(v.boolean("expected true or false"), false),
    }),
  ),
  budgets: v.optional(v.record(field.name, budget, "expected an object of budgets by name"), {}),
  storage: v.optional(object({ key: oneOrMore(secret) })),
  alerts: v.optional(object({ url: secret })),
  accounts: v.record(field.name, account, "expected an object of accounts by name"),
});

export type Budget = Readonly<v.InferOutput<typeof budget>>;
export type ParsedCaller = v.InferOutput<typeof caller>;
export type ParsedRule = v.InferOutput<typeof rule>;
export type ParsedAccount = v.InferOutput<typeof account>;
