import { readDeliveryUrl } from "../../gateway/config/urls.ts";
import { LOCAL_GATEWAY, loopbackGatewayOf, plainUrl } from "../addresses.ts";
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

export const trigger: Command = {
  summary: "Send the local gateway a sample webhook, signed with the account's own secret",
  help: `Usage: countersign trigger ACCOUNT [options]

  --object NAME      payment, refund, payout, dispute or subscription. Default: payment, or else payout
  --status NAME      pending, authorized, succeeded, failed, canceled or reversed. Default: succeeded
  --reference TEXT   Your own id of the order
  --url URL          The gateway, which must be on loopback. Default: ${LOCAL_GATEWAY}
${PROJECT_HELP}`,

  async run(args, terminal) {
    const { flags, operands } = parse(args, FLAGS, 1);
    const [name] = operands;
    if (!name) throw new UsageError("Give ACCOUNT.");
    const gateway = loopbackGatewayOf(flags.url ?? LOCAL_GATEWAY);
    const { account, env } = await openAccount(terminal, flags, name);
    const { path, headers, body, event, summary, settings } = await sampleWebhook(account, env, flags);
    const deliverTo = plainUrl(await readDeliveryUrl(settings, env));

    const response = await post(new URL(path, gateway), { headers, body });
    await response.body?.cancel();
    if (!response.ok || !response.headers.has("gateway-request-id")) {
      const code = response.headers.get("gateway-error");
      throw new Failure(
        code
          ? `The gateway answered ${code}, and its log says why. Restart it if the secrets have changed.`
          : `What answers at ${gateway.origin} is not the gateway.`,
      );
    }

    const type = `${account.provider.name}.${event.name}`;
    if (flags.json) terminal.printJson({ type, summary: summary ?? null, deliverTo });
    else {
      terminal.print(
        `The gateway accepted ${type}, and delivers it to ${deliverTo}.`,
        `summary: ${JSON.stringify(summary ?? null)}`,
      );
    }
    return true;
  },
};
