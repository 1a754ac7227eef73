import { NO_BYTES } from "../../encoding/bytes.ts";
import { type Command, parse, UsageError } from "../command.ts";
import { named, openAccount, PROJECT_FLAGS, PROJECT_HELP } from "../input/project.ts";
import { bodyOf, CONTENT_FLAGS, callOperands, headersOf, REQUEST_HELP } from "../input/request-flags.ts";
import { table } from "../terminal.ts";
import { contentTypeOf, identityOf } from "./call.ts";
import { judge, withoutBindings } from "./verdict.ts";

const FLAGS = {
  ...PROJECT_FLAGS,
  ...CONTENT_FLAGS,
  caller: { type: "string" },
  claims: { type: "string" },
} as const;

export const tryCall: Command = {
  summary: "Say which rule passes a call, or why each refuses, without sending it",
  help: `Usage: countersign try ACCOUNT METHOD PATH --caller NAME [options]

PATH may have a query. The body is JSON or a form, such as amount=500&currency=eur.

  --caller NAME      Who calls
  --claims JSON      Of a JWT caller's token. Default: {"sub":"user-1"} and what the config asks for
${REQUEST_HELP}
${PROJECT_HELP}`,

  async run(args, terminal) {
    const { flags, operands } = parse(args, FLAGS, 3);
    const { name, method, path } = callOperands(operands);
    if (!flags.caller) throw new UsageError("Give --caller NAME.");
    const headers = headersOf(flags.header);
    const body = (await bodyOf(terminal, flags)) ?? NO_BYTES;
    if (body.length > 0) headers.set("content-type", contentTypeOf(body, headers));
    const { config, wrangler, account, env } = await openAccount(terminal, flags, name);
    const identity = identityOf(named("caller", config.callers, flags.caller), flags.claims);

    const scope = { config, account, identity, headers, env: withoutBindings(env, wrangler) };
    const verdict = await judge(scope, { method, path, body });
    if (flags.json) terminal.printJson(verdict);
    else {
      const rows = verdict.rules.map(({ at, route, result, why }) => [at, route, result, why ?? ""]);
      terminal.print(...table(rows), ...(rows.length > 0 ? [""] : []), ...verdict.notes);
    }
    return verdict.passes;
  },
};
