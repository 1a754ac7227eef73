import { adyen, checkout, square, stripe, worldline } from "./cards.ts";
import { airwallex, cashfree, gocardless, mollie, paddle, razorpay } from "./platforms.ts";
import { alipay, wechatpay, wise } from "./public-key.ts";
import { paypal, truelayer } from "./published-key.ts";
import { aza, directa, falconpay, ingo, ipay, kicc, mercadopago } from "./regional.ts";
import { LOOKED_UP, type Sample } from "./sample.ts";

/** By provider: its sample, or why there can be none. */
export const SAMPLES = new Map<string, Sample | string>(
  Object.entries({
    adyen,
    airwallex,
    alipay,
    aza,
    cardspro: `${LOOKED_UP}, and none of them has a summary`,
    cashfree,
    checkout,
    d24: directa,
    falconpay,
    gocardless,
    ingo,
    ipay,
    kicc,
    mercadopago,
    mollie,
    paddle,
    paypal,
    razorpay,
    square,
    stripe,
    truelayer,
    tupay: directa,
    wechatpay,
    wise,
    worldline,
  }),
);
