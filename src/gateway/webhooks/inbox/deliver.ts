import { hmac } from "../../../crypto/hash.ts";
import { fromBase64, toBase64, toBytes } from "../../../encoding/bytes.ts";
import type { AccountWebhooks } from "../../config/accounts.ts";
import { type Env, type Requirement, readBinding, readSecrets } from "../../config/secrets.ts";
import { readDeliveryUrl } from "../../config/urls.ts";
import { withTimeout } from "../../http/timeout.ts";
import { USER_AGENT } from "../../upstream/user-agent.ts";

/** How an attempt ended. It succeeded unless it has an `error`. */
export interface Outcome {
  readonly status?: number;
  readonly error?: string;
  readonly retryAfter?: string | null | undefined;
}

const TIMEOUT_MS = 15_000;

function keyOf(secret: string) {
  return fromBase64(secret.replace(/^whsec_/, ""));
}

export const deliverySecret: Requirement = (secret) =>
  (keyOf(secret)?.length ?? 0) < 16 ? "is not whsec_ followed by the base64 of 16 bytes or more" : undefined;

/** The Standard Webhooks headers, with a signature for each secret so that they can rotate. */
export async function deliveryHeaders(id: string, body: string, secrets: readonly string[], now: number) {
  const timestamp = String(Math.floor(now / 1000));
  const message = [toBytes(`${id}.${timestamp}.${body}`)];
  const signatures: string[] = [];
  for (const secret of secrets)
    signatures.push(`v1,${toBase64(await hmac("SHA-256", keyOf(secret) ?? "", message))}`);
  return {
    "content-type": "application/json",
    "user-agent": USER_AGENT,
    "webhook-id": id,
    "webhook-timestamp": timestamp,
    "webhook-signature": signatures.join(" "),
  };
}

/** One attempt to hand an event to the app. Throws only if the account is not set up for it. */
export async function deliver(
  webhooks: AccountWebhooks,
  env: Env,
  id: string,
  body: string,
): Promise<Outcome> {
  const { deliverTo } = webhooks;
  const url = await readDeliveryUrl(webhooks, env);
  const headers = await deliveryHeaders(
    id,
    body,
    await readSecrets(env, deliverTo.secret, deliverySecret),
    Date.now(),
  );
  const app = deliverTo.binding ? readBinding<Fetcher>(env, deliverTo.binding) : undefined;

  return post("the app", url, { headers, body }, app);
}

/** Posts to a receiver of the user's, and follows no redirect. `whom` names it in the outcome. */
export function post(
  whom: string,
  url: string,
  message: { headers: Record<string, string>; body: string },
  binding?: Fetcher,
): Promise<Outcome> {
  return withTimeout(TIMEOUT_MS, async (signal) => {
    const init = { ...message, method: "POST", signal, redirect: "manual" };
    try {
      const response = await (binding ? binding.fetch(url, init) : fetch(url, init));
      const { status } = response;
      await discard(response);
      return response.ok
        ? { status }
        : { status, error: `${whom} answered ${status}`, retryAfter: response.headers.get("retry-after") };
    } catch {
      return {
        error: signal.aborted ? `${whom} did not answer in time` : `the connection to ${whom} failed`,
      };
    }
  });
}

/** A short body is read, which keeps the connection for the next delivery. What it says does not matter. */
async function discard(response: Response): Promise<void> {
  const isShort =
    Number(response.headers.get("content-length") ?? Number.NaN) <= 4096 &&
    !response.headers.has("content-encoding");
  await (isShort ? response.arrayBuffer() : response.body?.cancel())?.catch(() => {});
}
