/** A new project's two secrets files, which share no value. */
import { randomBytes } from "node:crypto";
import { LOCAL_GATEWAY } from "../addresses.ts";
import { credentialsOf, type NewAccount, variable } from "./account.ts";

const random = () => randomBytes(32).toString("hex");

function accountLines({ provider, baseUrl }: NewAccount, isLocal: boolean): string[] {
  const { name, baseUrls, webhooks } = provider;
  const credentials = credentialsOf(provider);
  const isMadeUp = ({ key }: { key: string }) => isLocal && /^webhook(Secret|KeyId)$/.test(key);
  const section = (comment: string, lines: readonly string[]) =>
    lines.length ? [`# ${comment}`, ...lines] : [];
  const line = (wanted: unknown, key: string, value: string) =>
    wanted ? [`${variable(provider, key)}='${value}'`] : [];
  const hasKeys = credentials.some(({ key }) => /(private|public)Key$/i.test(key));
  return [
    "",
    ...section(
      `Paste ${name}'s credentials between the quotes.${hasKeys ? " A PEM key may span lines." : ""}`,
      [
        ...credentials
          .filter((each) => !isMadeUp(each))
          .map(({ name, active }) => `${active ? "" : "# "}${name}=''`),
        ...line(!baseUrls, "baseUrl", isLocal ? baseUrl : ""),
      ],
    ),
    ...section(
      `Made up, for countersign trigger. To take ${name}'s own webhooks here, paste its value.`,
      credentials.filter(isMadeUp).flatMap(({ key }) => line(true, key, random())),
    ),
    ...section(
      "Generated: the last segment of the webhook URL.",
      line(webhooks?.unsigned, "webhookToken", random()),
    ),
    ...section(
      `${name} signs this URL, so it is exactly the one that you register.`,
      line(webhooks?.signsUrl, "webhookUrl", isLocal ? `${LOCAL_GATEWAY}/${name}/_gateway/webhook` : ""),
    ),
  ];
}

function secretsFile(title: string, deliverTo: string, accounts: readonly string[]): string {
  return `# ${title}

# Generated: the keys of your backend and your operators, and the secret that signs deliveries.
BACKEND_KEY=${random()}
OPS_KEY=${random()}
DELIVERY_SECRET=whsec_${randomBytes(32).toString("base64")}
# Generated: it seals what is stored, which cannot be read without it.
STORAGE_KEY=${random()}
# Where your app takes events.
DELIVERY_URL='${deliverTo}'
${accounts.join("\n")}
`;
}

export function developmentSecrets(accounts: readonly NewAccount[], deliverTo: string): string {
  const lines = accounts.flatMap((account) => accountLines(account, true));
  return secretsFile("For npm run dev. Never upload this file.", deliverTo, lines);
}

export function productionSecrets(accounts: readonly NewAccount[]): string {
  const lines = accounts.flatMap((account) => accountLines(account, false));
  return secretsFile(
    "For the deployed gateway. Keep a copy: Cloudflare never shows a secret again.",
    "",
    lines,
  );
}
