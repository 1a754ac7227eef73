import type { CredentialKinds, Credentials } from "../../providers/kit/account.ts";
import type { Account } from "./accounts.ts";
import { type Env, readSecret, readSecrets } from "./secrets.ts";

export interface AccountCredentials {
  /** For the adapter. Reading one whose variable is unusable throws, so it fails only the routes that need it. */
  readonly credentials: Credentials<CredentialKinds>;
  /** Every value that must not leave. */
  readonly secrets: readonly string[];
  /** Those of `secrets` that only check webhooks. */
  readonly verifiers: readonly string[];
}

export async function readCredentials(account: Account, env: Env): Promise<AccountCredentials> {
  const credentials: Record<string, string | string[]> = {};
  const values = { secret: [] as string[], verifier: [] as string[] };
  for (const [name, kind] of Object.entries(account.provider.credentials)) {
    const configured = account.credentials[name];
    if (!configured) {
      if (kind.startsWith("verifier")) credentials[name] = [];
      continue;
    }
    const requirement = account.provider.requirements?.[name];
    try {
      const value = await (Array.isArray(configured)
        ? readSecrets(env, configured, requirement)
        : readSecret(env, configured, requirement));
      credentials[name] = value;
      if (kind.startsWith("secret")) values.secret.push(...[value].flat());
      if (kind.startsWith("verifier")) values.verifier.push(...[value].flat());
    } catch (error) {
      Object.defineProperty(credentials, name, {
        get() {
          throw error;
        },
      });
    }
  }
  const verifiers = values.verifier.filter((value) => !values.secret.includes(value));
  const secrets = [...values.secret, ...verifiers];
  // The adapter's own type says which names hold lists; here they are all one record.
  return { credentials: credentials as Credentials<CredentialKinds>, secrets, verifiers };
}
