/** What a new account needs, as its adapter tells it. */
import type { Provider } from "../../providers/kit/provider.ts";

export interface NewAccount {
  readonly provider: Provider;
  /** For a provider whose URL is not known. Empty until the operator supplies it. */
  readonly baseUrl: string;
  readonly options: Readonly<Record<string, string>>;
}

/** For an option that the operator has yet to supply. The config loads with it, and `check --deploy` refuses it. */
export const PLACEHOLDER = "9999999999";

export function variable({ name }: Provider, key: string): string {
  return `${name}_${key.replace(/[A-Z]/g, "_$&")}`.toUpperCase();
}

/** An optional credential starts commented out, unless the provider has no other kind. */
export function credentialsOf(provider: Provider) {
  const kinds = Object.entries(provider.credentials);
  const allOptional = kinds.every(([, kind]) => kind.endsWith("?"));
  return kinds.map(([key, kind]) => {
    const optional = kind.endsWith("?");
    const active = allOptional || !optional || key === "webhookSecret";
    return { key, name: variable(provider, key), optional, active };
  });
}

export function requiredOptions({ baseUrls, checkOptions }: Provider): string[] {
  const environment = baseUrls && (baseUrls.sandbox ? "sandbox" : "production");
  const faults = checkOptions?.({ options: {}, environment, hasWebhooks: true }) ?? {};
  return Object.keys(faults).filter((name) => faults[name]);
}
