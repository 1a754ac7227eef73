import * as v from "valibot";
import * as field from "../../gateway/config/fields.ts";
import { providers } from "../../providers/index.ts";
import type { Provider } from "../../providers/kit/provider.ts";
import { UsageError } from "../command.ts";
import type { Terminal } from "../terminal.ts";
import { type NewAccount, PLACEHOLDER, requiredOptions } from "./account.ts";

const BY_NAME = new Map<string, Provider>(Object.entries(providers));

export const PROVIDER_NAMES = [...BY_NAME.keys()];
export const DEFAULT_PROVIDER = "stripe";
const DEFAULT_APP = "http://localhost:3000/webhooks";

function namesIn(text: string): string[] {
  return [...new Set(text.toLowerCase().match(/[^\s,]+/g))];
}

function unknownProvider(text: string): string | undefined {
  const unknown = namesIn(text).find((name) => !BY_NAME.has(name));
  if (unknown === undefined && namesIn(text).length > 0) return undefined;
  return `There is no provider "${unknown ?? text}". Choose from ${PROVIDER_NAMES.join(", ")}.`;
}

/** What the project is to hold: from the flags, else from the person, else the defaults. */
export async function interview({ ask, warn }: Terminal, named: readonly string[] | undefined) {
  async function answer(question: string, fallback: string, faultOf: (text: string) => string | undefined) {
    for (;;) {
      const text = await ask?.(`${question} [${fallback || "later"}] `);
      const fault = text && faultOf(text);
      if (!fault) return text || fallback;
      warn(fault);
    }
  }
  const faultBy = (schema: v.GenericSchema) => (text: string) =>
    v.safeParse(schema, text).issues?.[0].message;

  const names =
    named?.join(",") ??
    (await answer(`Which providers (${PROVIDER_NAMES.join(", ")})?`, DEFAULT_PROVIDER, unknownProvider));
  const fault = unknownProvider(names);
  if (fault) throw new UsageError(fault);

  const accounts: NewAccount[] = [];
  for (const provider of namesIn(names).flatMap((name) => BY_NAME.get(name) ?? [])) {
    const question = `Which base URL did ${provider.name} give you?`;
    const baseUrl = provider.baseUrls ? "" : await answer(question, "", faultBy(field.baseUrl));
    const options: Record<string, string> = {};
    for (const name of requiredOptions(provider)) {
      const given = await answer(`What is your ${name} at ${provider.name}?`, "", () => undefined);
      options[name] = given || PLACEHOLDER;
    }
    accounts.push({ provider, baseUrl, options });
  }
  const deliverTo = await answer(
    "At which URL does your app take events?",
    DEFAULT_APP,
    faultBy(field.secureUrl),
  );
  return { accounts, deliverTo };
}
