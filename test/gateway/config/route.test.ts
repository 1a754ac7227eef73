import { expect, test } from "vitest";
import { ROUTE_SYNTAX } from "../../../src/gateway/config/route.ts";

test.each([
  "* /*",
  "GET /",
  "GET /v1/:id",
  "POST /v1/:order_id/refunds/*",
  "POST /v1/orders:batch",
  "GET /v1*",
])("%s is a route", (route) => expect(route).toMatch(ROUTE_SYNTAX));

test.each(["/v1", "get /v1", "GET /*/refunds", "GET /v1?a=1", "GET /:id.json", "GET /:id*", "GET /:/a"])(
  "%s is refused, rather than read as something else",
  (route) => expect(route).not.toMatch(ROUTE_SYNTAX),
);
