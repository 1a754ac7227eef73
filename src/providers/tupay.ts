import { directa, replays, signDirecta } from "./kit/directa.ts";
import { defineProvider } from "./kit/provider.ts";

export const tupay = defineProvider({
  ...directa,
  name: "tupay",
  baseUrls: { sandbox: "https://api-stg.tupayonline.com" },
  reads: ["POST /v3/cashout/status"],
  // Whether its refunds de-duplicate is unknown, so they are never resent.
  deduplicates: { routes: ["POST /v3/deposits", "POST /v3/deposits/*"], replays },

  // Tupay wants X-Login on every call. That its read-only key otherwise works as D24's is inferred.
  sign: (call) => signDirecta(call, "TUPAY", true),
});
