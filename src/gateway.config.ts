import * as v from "valibot";
import { defineConfig } from "./index.ts";

// Account and caller names identify stored state. Once money has moved, do not rename them.
export default defineConfig({
  callers: {
    backend: { apiKey: { env: "BACKEND_KEY" } },
    ops: { apiKey: { env: "OPS_KEY" } },
    shopper: {
      jwt: { issuer: "https://id.shop.example/", audience: "pay", jwksUrl: "https://id.shop.example/jwks" },
      origins: ["https://shop.example"],
    },
  },
  admin: { callers: ["ops"] },
  accounts: {
    falcon: {
      provider: "falconpay",
      environment: "production",
      credentials: { apiKey: { env: "FALCON_KEY" }, secret: { env: "FALCON_SECRET" } },
      allow: [
        { caller: "backend", route: "* /*" },
        {
          caller: "shopper",
          route: "POST /order/create",
          body: v.strictObject({
            amount: v.pipe(v.number(), v.gtValue(0), v.maxValue(500)),
            countryCode: v.picklist(["IN", "BR"]),
            merchantRecognitionId: v.string(),
          }),
          when: ({ claims, body }) => body.merchantRecognitionId.startsWith(`${claims.sub}:`),
        },
      ],
      webhooks: { deliverTo: { url: "https://shop.example/payments", secret: { env: "DELIVERY_SECRET" } } },
    },
  },
});
