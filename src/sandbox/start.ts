// `npm start`. Its script uses `exec`, because a shell left in between would not pass npm's signals on.
// The script's second half is for Windows, whose shell has no `exec`.
import { styleText } from "node:util";
import { MiniflareCoreError } from "miniflare";
import type { GatewayEvent } from "../client/index.ts";
import { startSandbox } from "./sandbox.ts";
import { welcome } from "./welcome.ts";

function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

/** A caller's text can come back in an event, and must not be able to steer the terminal. */
const printable = (text: string) => text.replace(/\p{Cc}+/gu, " ");

function onEvent({ type, verifiedBy }: GatewayEvent, text: string): void {
  // Cut from the text, since parsing would respell 510.50 and round long ids.
  const data = text.slice(text.indexOf('"data":') + '"data":'.length, -1);
  console.log(styleText("green", "event"), printable(`${type} (verified by ${verifiedBy}) ${data}`));
}

/** Of the gateway's log, only the lines that say why something went wrong, and whatever workerd adds. */
function onLog(message: string): void {
  if (message.startsWith("{") && !message.includes('"reason":')) return;
  console.log(styleText("yellow", "log"), printable(message));
}

const givenPort = process.env.PORT?.trim() || "8787";
const port = Number(givenPort);
if (!/^\d+$/.test(givenPort) || port > 65_535)
  fail(`PORT must be a number from 0 to 65535, not "${givenPort}".`);

// On any exit, Miniflare kills workerd and removes its files. All other servers are in this process.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit());

try {
  console.log(welcome(await startSandbox({ port, onEvent, onLog })));
} catch (error) {
  if (!(error instanceof MiniflareCoreError && error.code === "ERR_ADDRESS_IN_USE")) throw error;
  fail(`Port ${port} is in use. Stop what holds it, or choose another: PORT=0 npm start takes a free one.`);
}
