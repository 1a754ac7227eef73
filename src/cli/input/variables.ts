/** Every variable that a config names, and how the gateway reads it. */
import type * as v from "valibot";
import type { Account } from "../../gateway/config/accounts.ts";
import type { Secret } from "../../gateway/config/define.ts";
import * as field from "../../gateway/config/fields.ts";
import type { Config } from "../../gateway/config/load.ts";
import { hardToGuess, type Requirement } from "../../gateway/config/secrets.ts";
import { storageKey } from "../../gateway/store/seal.ts";
import { deliverySecret } from "../../gateway/webhooks/inbox/deliver.ts";

interface SecretUse {
  /** Its path in the config. */
  readonly at: string;
  /** Several while it rotates. */
  readonly secrets: readonly Secret[];
  readonly requirement?: Requirement | undefined;
  readonly credential?: { readonly account: Account; readonly name: string };
}

export function secretUses({ callers, accounts, storageKeys }: Config): SecretUse[] {
  const use = (at: string, secrets: Secret | readonly Secret[] | undefined, requirement?: Requirement) => ({
    at,
    secrets: [secrets ?? []].flat(),
    requirement,
  });
  return [
    use("storage.key", storageKeys, storageKey),
    ...callers.flatMap(({ name, apiKey, jwt, turnstile }) => [
      use(`callers.${name}.apiKey`, apiKey, hardToGuess),
      use(`callers.${name}.jwt.secret`, jwt?.secret, hardToGuess),
      use(`callers.${name}.turnstile.secret`, turnstile?.secret),
    ]),
    ...[...accounts.values()].flatMap((account) => {
      const { credentials, egress, webhooks } = account;
      const at = `accounts.${account.name}`;
      return [
        ...Object.entries(credentials).map(([name, secrets]) => ({
          ...use(`${at}.credentials.${name}`, secrets, account.provider.requirements?.[name]),
          credential: { account, name },
        })),
        use(`${at}.egress.token`, egress && "token" in egress ? egress.token : undefined),
        use(`${at}.webhooks.token`, webhooks?.token, hardToGuess),
        use(`${at}.webhooks.deliverTo.secret`, webhooks?.deliverTo.secret, deliverySecret),
      ];
    }),
  ].filter(({ secrets }) => secrets.length > 0);
}

export interface UrlUse {
  readonly at: string;
  readonly source: string | Secret;
  readonly schema: v.GenericSchema<string>;
  /** It is fetched through a binding, so its host does not matter. */
  readonly isBound?: boolean;
  readonly account?: Account;
}

export function urlUses({ callers, accounts, alertUrl }: Config): UrlUse[] {
  const use = (at: string, source: UrlUse["source"] | undefined, more: Partial<UrlUse> = {}) =>
    source ? [{ at, source, schema: field.secureUrl, ...more }] : [];
  return [
    ...use("alerts.url", alertUrl),
    ...callers.flatMap(({ name, jwt, turnstile }) => [
      ...use(`callers.${name}.jwt.jwksUrl`, jwt?.jwksUrl),
      ...use(`callers.${name}.turnstile.verifyUrl`, turnstile?.verifyUrl),
    ]),
    ...[...accounts.values()].flatMap((account) => {
      const { baseUrl, egress, webhooks } = account;
      const at = `accounts.${account.name}`;
      const bound = webhooks?.deliverTo.binding ? { schema: field.url, isBound: true } : {};
      return [
        ...use(`${at}.baseUrl`, baseUrl, { account, schema: field.baseUrl, isBound: egress !== undefined }),
        ...use(`${at}.egress.relay`, egress && "relay" in egress ? egress.relay : undefined, { account }),
        ...use(`${at}.webhooks.url`, webhooks?.url, { account, schema: field.url }),
        ...use(`${at}.webhooks.deliverTo.url`, webhooks?.deliverTo.url, { account, ...bound }),
      ];
    }),
  ];
}
