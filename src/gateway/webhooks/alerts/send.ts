import * as field from "../../config/fields.ts";
import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { readUrl } from "../../config/urls.ts";
import { Shards } from "../../store/shards.ts";
import { USER_AGENT } from "../../upstream/user-agent.ts";
import { type Outcome, post } from "../inbox/deliver.ts";
import type { EventStats } from "../inbox/views.ts";
import { ALERT_PAUSE_MS, type Alert, textOf } from "./alert.ts";

const shards = new Shards<{ stats(): EventStats }>("INBOX");

/** An alert about events may have waited for its turn, so they are counted again, in every shard. */
async function countNow(env: Env, { account, kind, count }: Alert): Promise<number> {
  if (kind !== "events_failed" && kind !== "events_pending") return count;
  const stats = await shards.askAll(env, account, (shard) => shard.stats()).catch(() => undefined);
  if (!stats) return count;
  if (kind === "events_failed") return stats.reduce((sum, { failed }) => sum + failed, 0);
  const isOverdue = stats.some(
    ({ oldestPendingAt: at }) => at && Date.parse(at) + ALERT_PAUSE_MS <= Date.now(),
  );
  return isOverdue ? stats.reduce((sum, { pending }) => sum + pending, 0) : 0;
}

/** Posts an alert to `alerts.url`. Gives `undefined` if there is no longer anything to tell, or anyone. */
export async function sendAlert({ alertUrl }: Config, env: Env, alert: Alert): Promise<Outcome | undefined> {
  const count = await countNow(env, alert);
  if (!alertUrl || count === 0) return undefined;
  return post("alerts.url", await readUrl(env, alertUrl, field.secureUrl), {
    headers: { "content-type": "application/json", "user-agent": USER_AGENT },
    body: JSON.stringify({ text: textOf({ ...alert, count }) }),
  });
}
