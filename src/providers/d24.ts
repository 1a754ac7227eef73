import { directa, replays, signDated, signDirecta } from "./kit/directa.ts";
import { needed } from "./kit/errors.ts";
import { defineProvider } from "./kit/provider.ts";

export const d24 = defineProvider({
  ...directa,
  name: "d24",
  baseUrls: { sandbox: "https://api-stg.directa24.com", production: "https://api.directa24.com" },
  reads: ["POST /v3/cashout/status", "POST /v5/account/validate"],
  deduplicates: { routes: ["POST /v3/deposits", "POST /v3/refunds"], replays },

  sign(call) {
    if (call.path !== "/v5/account/validate") return signDirecta(call, "D24");
    // Account validation uses the deposits scheme with the cashout keys.
    const { credentials } = call;
    return signDated(call, "D24", needed(credentials, "cashoutApiKey"), needed(credentials, "cashoutSecret"));
  },
});
