/** The files of a new project. */
import { randomBytes } from "node:crypto";
import type { Provider } from "../../providers/kit/provider.ts";
import { LOCAL_GATEWAY } from "../addresses.ts";
import { packageFile } from "../package.ts";

export interface NewAccount {
  readonly provider: Provider;
  /** For a provider whose URL is not known. Empty until the operator supplies it. */
  readonly baseUrl: string;
}

function variable({ name }: Provider, key: string): string {
  return `${name}_${key.replace(/[A-Z]/g, "_$&")}`.toUpperCase();
}

/** An optional credential starts commented out, unless the provider has no other kind. */
function credentialsOf(provider: Provider) {
  const kinds = Object.entries(provider.credentials);
  const allOptional = kinds.every(([, kind]) => kind.endsWith("?"));
  return kinds.map(([key, kind]) => {
    const optional = kind.endsWith("?");
    return { key, name: variable(provider, key), optional, active: allOptional || !optional };
  });
}

function addressLines({ provider: { name, baseUrls }, baseUrl }: NewAccount): string[] {
  if (baseUrls?.sandbox) {
    const sameUrl = baseUrls.sandbox === baseUrls.production;
    return [
      ...(sameUrl ? ["// The key decides between test and live: a live key moves real money."] : []),
      'environment: "sandbox",',
    ];
  }
  if (baseUrls?.production)
    return [`// No sandbox is known for ${name}: calls are real.`, 'environment: "production",'];
  return [`// ${name} gives you this URL with your credentials.`, `baseUrl: ${JSON.stringify(baseUrl)},`];
}

function block(name: string, lines: readonly string[]): string[] {
  return [`${name}: {`, ...lines.map((line) => `  ${line}`), "},"];
}

function accountLines(account: NewAccount, deliverTo: string): string[] {
  const { provider } = account;
  const credentials = credentialsOf(provider).map(({ key, name, optional, active }) => {
    const line = `${key}: { env: "${name}" },`;
    return active ? line + (optional ? " // Delete it if you were given none." : "") : `// ${line}`;
  });
  const webhooks = [`deliverTo: { url: ${JSON.stringify(deliverTo)}, secret: { env: "DELIVERY_SECRET" } },`];
  if (provider.webhooks?.unsigned) webhooks.push(`token: { env: "${variable(provider, "webhookToken")}" },`);
  if (provider.webhooks?.signsUrl) {
    webhooks.push(
      `// ${provider.name} signs this URL. Once deployed, set it to exactly the one that you register.`,
      `url: "${LOCAL_GATEWAY}/${provider.name}/_gateway/webhook",`,
    );
  }
  return block(provider.name, [
    `provider: "${provider.name}",`,
    ...addressLines(account),
    ...block("credentials", credentials),
    'allow: [{ caller: "backend", route: "* /*" }],',
    ...block("webhooks", webhooks),
  ]);
}

export function configFile(accounts: readonly NewAccount[], deliverTo: string): string {
  const lines = block(
    "accounts",
    accounts.flatMap((account) => accountLines(account, deliverTo)),
  );
  return `import { defineConfig } from "countersign";

// Account and caller names identify stored state. Once money has moved, do not rename them.
export default defineConfig({
  callers: {
    backend: { apiKey: { env: "BACKEND_KEY" } },
    ops: { apiKey: { env: "OPS_KEY" } },
  },
  admin: { callers: ["ops"] },
  ${lines.join("\n  ")}
});
`;
}

export function secretsFile(accounts: readonly NewAccount[]): string {
  const random = () => randomBytes(32).toString("hex");
  const sections = accounts.flatMap(({ provider }) => [
    "",
    `# Paste ${provider.name}'s credentials between the quotes.`,
    ...credentialsOf(provider).map(({ name, active }) => `${active ? "" : "# "}${name}=''`),
    ...(provider.webhooks?.unsigned
      ? [
          "# Generated: the last segment of the webhook URL.",
          `${variable(provider, "webhookToken")}=${random()}`,
        ]
      : []),
  ]);
  return `# Generated: the keys of your backend and your operators, and the secret that signs deliveries.
BACKEND_KEY=${random()}
OPS_KEY=${random()}
DELIVERY_SECRET=whsec_${randomBytes(32).toString("base64")}
${sections.join("\n")}
`;
}

export function workerFile(): string {
  return packageFile("src/worker.ts").replace('"./index.ts"', '"countersign"');
}

export function wranglerFile(name: string): string {
  return packageFile("wrangler.toml").replace(/^name = .*/m, `name = "${name}"`);
}

export const TSCONFIG_FILE = `{
  "compilerOptions": {
    "target": "ES2023",
    "lib": ["ES2023"],
    "types": ["@cloudflare/workers-types"],
    "module": "preserve",
    "moduleResolution": "bundler",
    "strict": true,
    "allowImportingTsExtensions": true,
    "skipLibCheck": true,
    "noEmit": true
  },
  "include": ["src"]
}
`;
