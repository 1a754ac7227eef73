/** The shop's server. It holds no provider secret and makes no call: it only says what a browser may pay. */
import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { type Context, Hono } from "hono";
import { getCookie, setCookie } from "hono/cookie";
import { HTTPException } from "hono/http-exception";
import { SignJWT } from "jose";
import type { Received, SimulatedServer } from "../simulator/index.ts";
import type { Order, Orders } from "./orders.ts";

/** What the page is told of the signed-in shopper's order. */
export interface OrderView extends Order {
  readonly payUrl: string;
  /** The simulator's own records of this order. */
  readonly received: number;
  readonly executed: number;
}

export interface StrangersOrder extends Order {
  readonly token: string;
}

interface ShopOptions {
  readonly url: string;
  readonly gatewayUrl: string;
  readonly tokenSecret: string;
  readonly orders: Orders;
  readonly stripe: SimulatedServer;
}

const SHOPPERS = ["Shopper A", "Shopper B"];

/** What a token allows: to pay this many pence for an order, or to refund under its name. */
type Grant = { pence: number } | { refund: true };

/** The order gives the `jti`, so that however many tokens a shopper fetches, together they buy one call. */
function tokenFor(order: Order, grant: Grant, { url, tokenSecret }: ShopOptions): Promise<string> {
  return new SignJWT({ order: order.id, ...grant })
    .setProtectedHeader({ alg: "HS256" })
    .setIssuer(url)
    .setAudience("pay")
    .setSubject(order.shopper)
    .setJti("refund" in grant ? `refund-${order.id}` : order.id)
    .setExpirationTime("2 minutes")
    .sign(Buffer.from(tokenSecret));
}

const paysFor =
  ({ id }: Order) =>
  (request: Received) =>
    request.url === "/v1/payment_intents" && request.body.includes(id);

function viewOf(order: Order, { gatewayUrl, stripe }: ShopOptions): OrderView {
  const received = stripe.received.filter(paysFor(order)).length;
  return { ...order, payUrl: `${gatewayUrl}/stripe`, received, executed: stripe.executions(order.id) };
}

async function servePage(app: Hono): Promise<void> {
  const pathOf = (name: string) => fileURLToPath(new URL(`page/${name}`, import.meta.url));
  const script = await build({ entryPoints: [pathOf("main.ts")], bundle: true, format: "esm", write: false });
  const files = [
    ["/", "text/html", await readFile(pathOf("index.html"), "utf8")],
    ["/controls.css", "text/css", await readFile(pathOf("controls.css"), "utf8")],
    ["/layout.css", "text/css", await readFile(pathOf("layout.css"), "utf8")],
    ["/pen.svg", "image/svg+xml", await readFile(pathOf("pen.svg"), "utf8")],
    ["/main.js", "text/javascript", script.outputFiles[0]?.text ?? ""],
  ] as const;
  for (const [path, type, text] of files) {
    app.get(path, (c) => c.body(text, 200, { "Content-Type": `${type}; charset=utf-8` }));
  }
}

export async function createShop(options: ShopOptions): Promise<Hono> {
  const { url, gatewayUrl, orders, stripe } = options;
  const sessions = new Map<string | undefined, string>();
  // Cookies ignore ports, and two sandboxes may run at once.
  const cookie = `shop-${new URL(url).port}`;

  function shopperOf(c: Context): string {
    const shopper = sessions.get(getCookie(c, cookie));
    if (!shopper) throw new HTTPException(401, { message: "Sign in first." });
    return shopper;
  }

  function orderOf(c: Context): Order {
    const order = orders.find(shopperOf(c), c.req.param("id") ?? "");
    if (!order) throw new HTTPException(404, { message: "You have no such order." });
    return order;
  }

  const app = new Hono().use(async (c, next) => {
    // The gateway lists one origin for the shop, and localhost is another.
    if (c.req.header("host") !== new URL(url).host) return c.redirect(url);
    c.header(
      "Content-Security-Policy",
      `default-src 'self'; connect-src 'self' ${gatewayUrl}; frame-ancestors 'none'`,
    );
    c.header("Cache-Control", "no-store");
    return next();
  });
  await servePage(app);

  // A real shop checks a password here, or leaves that to its identity provider.
  app.post("/api/sign-in/:shopper", (c) => {
    const shopper = c.req.param("shopper");
    if (!SHOPPERS.includes(shopper)) return c.text(`Sign in as ${SHOPPERS.join(" or ")}.`, 404);
    const session = randomUUID();
    sessions.set(session, shopper);
    setCookie(c, cookie, session, { httpOnly: true, sameSite: "Strict" });
    return c.body(null, 204);
  });
  app.post("/api/sign-out", (c) => {
    sessions.delete(getCookie(c, cookie));
    return c.body(null, 204);
  });
  app.get("/api/order", (c) => {
    const shopper = sessions.get(getCookie(c, cookie));
    return c.json(shopper ? viewOf(orders.latest(shopper), options) : null);
  });
  app.post("/api/orders", (c) => c.json(viewOf(orders.open(shopperOf(c)), options), 201));
  app.post("/api/orders/:id/token", async (c) => {
    const order = orderOf(c);
    return c.text(await tokenFor(order, { pence: order.pence }, options));
  });
  app.post("/api/orders/:id/refund-token", async (c) => {
    const order = orderOf(c);
    if (order.status === "unpaid") return c.text("This order has not been paid.", 409);
    return c.text(await tokenFor(order, { refund: true }, options));
  });

  // A real shop has neither of these: they stage what the page's buttons show.
  app.post("/demo/lose-replies/:id", (c) => {
    stripe.fail({ at: "after", do: "cut" }, { times: Infinity, when: paysFor(orderOf(c)) });
    return c.body(null, 204);
  });
  app.post("/demo/stranger", async (c) => {
    const order = orders.open("A stranger");
    return c.json({ ...order, token: await tokenFor(order, { pence: order.pence, refund: true }, options) });
  });
  return app;
}
