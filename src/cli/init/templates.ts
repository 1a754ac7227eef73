/** The files of a new project, but for its secrets. */
import type { Provider } from "../../providers/kit/provider.ts";
import { packageFile } from "../package.ts";
import { SAMPLES } from "../trigger/samples/index.ts";
import { credentialsOf, type NewAccount, variable } from "./account.ts";

function addressLines(provider: Provider): string[] {
  const { name, baseUrls } = provider;
  if (baseUrls?.sandbox) {
    const sameUrl = baseUrls.sandbox === baseUrls.production;
    return [
      ...(sameUrl ? ["// The key decides between test and live: a live key moves real money."] : []),
      'environment: "sandbox",',
    ];
  }
  if (baseUrls?.production)
    return [`// No sandbox is known for ${name}: calls are real.`, 'environment: "production",'];
  return [`baseUrl: { env: "${variable(provider, "baseUrl")}" },`];
}

function block(name: string, lines: readonly string[]): string[] {
  return [`${name}: {`, ...lines.map((line) => `  ${line}`), "},"];
}

function accountLines({ provider, options }: NewAccount): string[] {
  const credentials = credentialsOf(provider).map(({ key, name, optional, active }) => {
    const line = `${key}: { env: "${name}" },`;
    return active ? line + (optional ? " // Delete it if you were given none." : "") : `// ${line}`;
  });
  const webhooks = ['deliverTo: { url: { env: "DELIVERY_URL" }, secret: { env: "DELIVERY_SECRET" } },'];
  if (provider.webhooks?.unsigned) webhooks.push(`token: { env: "${variable(provider, "webhookToken")}" },`);
  if (provider.webhooks?.signsUrl) webhooks.push(`url: { env: "${variable(provider, "webhookUrl")}" },`);
  const optionLines = Object.entries(options).map(([name, value]) => `${name}: ${JSON.stringify(value)},`);
  return block(provider.name, [
    `provider: "${provider.name}",`,
    ...addressLines(provider),
    ...block("credentials", credentials),
    ...(optionLines.length > 0 ? block("options", optionLines) : []),
    'allow: [{ caller: "backend", route: "* /*" }],',
    ...block("webhooks", webhooks),
    "settle: {},",
  ]);
}

export function configFile(accounts: readonly NewAccount[]): string {
  const lines = block("accounts", accounts.flatMap(accountLines));
  return `import { defineConfig } from "countersign";

// Account and caller names identify stored state. Once money has moved, do not rename them.
export default defineConfig({
  callers: {
    backend: { apiKey: { env: "BACKEND_KEY" } },
    ops: { apiKey: { env: "OPS_KEY" } },
  },
  admin: { callers: ["ops"] },
  storage: { key: { env: "STORAGE_KEY" } },
  ${lines.join("\n  ")}
});
`;
}

function eventTest({ name }: Provider): string {
  if (typeof SAMPLES.get(name) !== "object") return "";
  return `
test("${name}: its webhook reaches the app", async () => {
  const event = await gateway.trigger("${name}", { status: "succeeded" });
  assert.equal(event.summary.status, "succeeded");
});
`;
}

export function testFile(accounts: readonly NewAccount[]): string {
  const tests = accounts.map(
    ({ provider, provider: { name } }) => `
test("${name}: the backend's repeated call is sent once, and no other caller's is", async () => {
  const call = (caller) => gateway.call("${name}", "/example", { caller, json: { amount: 10 }, key: "order-1" });
  assert.equal((await call("ops")).status, 403);
  assert.equal((await call("backend")).status, 200);
  await call("backend");
  assert.equal(gateway.provider("${name}").calls.length, 1);
});
${eventTest(provider)}`,
  );
  return `// Runs this project on workerd, with made-up secrets and stand-ins for the providers and your app.
// See node_modules/countersign/docs/testing-your-gateway.md.
import assert from "node:assert/strict";
import { after, beforeEach, test } from "node:test";
import { startGateway } from "countersign/testing";

const gateway = await startGateway();
beforeEach(() => gateway.reset());
after(() => gateway.close());
${tests.join("")}`;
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
