import { toBytes } from "../../encoding/bytes.ts";
import type { Env } from "../../gateway/config/secrets.ts";
import { readDeliveryUrl } from "../../gateway/config/urls.ts";
import { verifyNotification } from "../../gateway/webhooks/verify.ts";
import { readJson } from "../../providers/kit/messages.ts";
import { summarise } from "../../providers/kit/summarise.ts";
import { localGateway, loopbackGatewayOf, plainUrl } from "../addresses.ts";
import { type Command, Failure, parse, UsageError } from "../command.ts";
import { openAccount, PROJECT_FLAGS, PROJECT_HELP } from "../input/project.ts";
import { sampleWebhook } from "./webhook.ts";

const FLAGS = {
  ...PROJECT_FLAGS,
  object: { type: "string" },
  status: { type: "string" },
  reference: { type: "string" },
  url: { type: "string" },
} as const;

async function post(url: URL, init: RequestInit): Promise<Response> {
  try {
    return await fetch(url, {
      ...init,
      method: "POST",
      redirect: "manual",
      signal: AbortSignal.timeout(30_000),
    });
  } catch {
    throw new Failure(`Nothing answers at ${url.origin}. Start the gateway with npm run dev, or give --url.`);
  }
}

/** The event as the gateway will read it. */
async function preview(
  { receiver, url, headers, body }: Awaited<ReturnType<typeof sampleWebhook>>,
  env: Env,
) {
  const { provider } = receiver.account;
  const { events } = await verifyNotification(
    receiver,
    env,
    { url, headers, body: toBytes(body) },
    Date.now(),
  );
  const [event] = events.filter((each) => each.verifiedBy !== "lookup");
  const [name = "unknown", data] = [event?.name, readJson(event?.data ?? "")];
  const summary = event && data && summarise(provider, { ...event, name, data });
  return { type: `${provider.name}.${name}`, summary };
}

export const trigger: Command = {
  summary: "Send the local gateway a sample webhook, signed with the account's own secret",
  help: `Usage: countersign trigger ACCOUNT [options]

  --object NAME      payment, refund, payout, dispute or subscription. Default: payment, or else payout
  --status NAME      pending, authorized, succeeded, failed, canceled or reversed. Default: succeeded
  --reference TEXT   Your own id of the order
  --url URL          The gateway, which must be on loopback. Default: where npm run dev listens
${PROJECT_HELP}`,

  async run(args, terminal) {
    const { flags, operands } = parse(args, FLAGS, 1);
    const [name] = operands;
    if (!name) throw new UsageError("Give ACCOUNT.");
    const given = flags.url === undefined ? undefined : loopbackGatewayOf(flags.url);
    const { wrangler, account, env } = await openAccount(terminal, flags, name);
    const gateway = given ?? localGateway(wrangler);
    const webhook = await sampleWebhook({ account, env, gateway }, flags);
    const { type, summary = null } = await preview(webhook, env);
    const deliverTo = plainUrl(await readDeliveryUrl(webhook.receiver.settings, env));

    const response = await post(webhook.url, { headers: webhook.headers, body: webhook.body });
    await response.body?.cancel();
    if (!response.ok || !response.headers.has("gateway-request-id")) {
      const code = response.headers.get("gateway-error");
      throw new Failure(
        code
          ? `The gateway answered ${code}, and its log says why. Restart it if the secrets have changed.`
          : `What answers at ${webhook.url.origin} is not the gateway.`,
      );
    }

    if (flags.json) terminal.printJson({ type, summary, deliverTo });
    else {
      terminal.print(
        `The gateway accepted ${type}, and delivers it to ${deliverTo}.`,
        `summary: ${JSON.stringify(summary)}`,
      );
    }
    return true;
  },
};
