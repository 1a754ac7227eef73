import type { Config } from "../../config/load.ts";
import type { Env } from "../../config/secrets.ts";
import { Shards } from "../../store/shards.ts";
import type { Alert, AlertKind } from "./alert.ts";

/** An object's storage on Cloudflare's paid plan. */
const SHARD_BYTES = 10e9;

/** Each account has one further inbox object for its alerts, so that they wait behind no event and share one pace. */
const alertObjects = new Shards<{ alert(alert: Alert): void }>("INBOX");

/** Stores an alert, which is then sent in the background. It throws if that fails, and does nothing without `alerts`. */
export async function raiseAlert(
  env: Env,
  config: Config,
  account: string,
  kind: AlertKind,
  { count = 1, name = null }: Partial<Pick<Alert, "count" | "name">> = {},
): Promise<void> {
  if (config.alertUrl)
    await alertObjects.ask(env, `${account}:alerts`, 0, (object) =>
      object.alert({ account, kind, count, name }),
    );
}

export function isNearlyFull(sql: SqlStorage): boolean {
  return sql.databaseSize >= 0.8 * SHARD_BYTES;
}
