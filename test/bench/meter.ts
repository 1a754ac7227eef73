import { until } from "./load.ts";
import { sendOne } from "./work.ts";

const shards = (prefix, length) => Array.from({ length }, (_, shard) => `${prefix}/${shard}`);
export const LEDGERS = shards("LEDGER:falcon", 16);
export const BUDGETS = shards("NONCES:budgets-caller", 16);
export const INBOXES = shards("INBOX:stripe", 4);

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Reads and steers a gateway that was started as `metered`. */
export function meterOf({ url }) {
  const command = async (...words) =>
    (await sendOne(url, { path: "/__meter", body: JSON.stringify(words) })).json();

  /** The readings, once no alarm is running or due. */
  async function idle(seconds) {
    let readings;
    const isIdle = async () => {
      readings = await command("read");
      return readings.busy === 0;
    };
    await until(isIdle, "the objects to be idle", seconds);
    return readings;
  }

  return {
    command,
    idle,
    sql: async (names, query) => (await command("ask", names, "meterSql", query)).flat(),
    bytes: async (names) => sum(await command("ask", names, "meterBytes")),

    /** Lets time pass, and the alarms that come due in it run. */
    async pass(ms) {
      await command("advance", ms);
      await idle();
    },

    /** What `work` uses, for each of the `times` that it does something. */
    async usage(times, work) {
      const before = await idle();
      await work();
      const after = await idle();
      return Object.fromEntries(
        Object.keys(after).map((name) => [name, (after[name] - before[name]) / times]),
      );
    },
  };
}
