import { styleText } from "node:util";
import type { Sandbox } from "./sandbox.ts";
import type { ProviderName } from "./simulator/index.ts";

type Example = readonly [account: ProviderName, path: string, body: string];

const ORDER: Example = [
  "falconpay",
  "/order/create",
  '{"amount":510.50,"countryCode":"IN","merchantRecognitionId":"order-1"}',
];

const OTHERS: readonly Example[] = [
  ["aza", "/v1/senders", '{"sender":{"external_id":"sender-1","country":"NG"}}'],
  ["cardspro", "/issue", '{"request_id":"card-1","amount":510.50,"currency":"USD"}'],
  ["d24", "/v3/deposits", '{"invoice_id":"d-1","amount":510.50,"currency":"BRL","country":"BR"}'],
  ["ingo", "/gateway/process", '{"participant_unique_id1":"payout-1","amount":510.50}'],
  ["ipay", "/api/payout/single", '{"reference":"payout-1","amount":510.50,"currency":"USD"}'],
  ["kicc", "/smpy/kiccpay/reqAprv", '{"mercTrxNo":"order-1","amount":51000,"goodsName":"만년필"}'],
  ["tupay", "/v3/deposits", '{"invoice_id":"t-1","amount":510.50,"currency":"PEN","country":"PE"}'],
];

/** What `npm start` prints. Each command stands alone, so that any one can be pasted into another terminal. */
export function welcome({ gatewayUrl, shopUrl, controlsUrl, env }: Sandbox): string {
  const { port } = new URL(gatewayUrl);
  const bold = (text: string) => styleText("bold", text);

  function curl([account, path, body]: Example, by: "path" | "host", flags = ""): string {
    const base = by === "path" ? `${gatewayUrl}/${account}` : `http://${account}.localhost:${port}`;
    return `  curl ${flags}${base}${path} -H 'Authorization: Bearer ${env.BACKEND_KEY}' -w '\\n' \\
    -H 'Idempotency-Key: ${account}-1' -H 'Content-Type: application/json' -d '${body}'`;
  }

  return `${bold("An account is named by the path or by <name>.localhost. Either works for each of these:")}
${OTHERS.map((example, i) => curl(example, i % 2 ? "path" : "host")).join("\n")}

${bold("Have any of these eight providers send a webhook:")}
  curl -X POST ${controlsUrl}/notify/aza

${bold("Create a FalconPay order, repeat it (Idempotent-Replayed: true), then pay it as its customer:")}
${curl(ORDER, "path")}
${curl(ORDER, "host", "-i ")}
  curl -X POST ${controlsUrl}/pay/order-1

${bold("Countersign is running on workerd, against simulated providers.")} Its config is src/sandbox/demo.config.ts.
  Gateway    ${gatewayUrl}
  Demo shop  ${shopUrl}
  Console    ${gatewayUrl}/_gateway/console  (sign in with the admin key ${env.OPS_KEY})

Delivered events appear below. Ctrl-C stops everything and forgets all keys and state.
`;
}
