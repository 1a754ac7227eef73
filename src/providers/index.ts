import { adyen } from "./adyen.ts";
import { airwallex } from "./airwallex.ts";
import { alipay } from "./alipay.ts";
import { aza } from "./aza.ts";
import { cardspro } from "./cardspro.ts";
import { cashfree } from "./cashfree.ts";
import { checkout } from "./checkout.ts";
import { d24 } from "./d24.ts";
import { falconpay } from "./falconpay.ts";
import { gocardless } from "./gocardless.ts";
import { ingo } from "./ingo.ts";
import { ipay } from "./ipay.ts";
import { kicc } from "./kicc.ts";
import { mercadopago } from "./mercadopago.ts";
import { mollie } from "./mollie.ts";
import { paddle } from "./paddle.ts";
import { paypal } from "./paypal.ts";
import { razorpay } from "./razorpay.ts";
import { square } from "./square.ts";
import { stripe } from "./stripe.ts";
import { truelayer } from "./truelayer.ts";
import { tupay } from "./tupay.ts";
import { wechatpay } from "./wechatpay.ts";
import { wise } from "./wise.ts";
import { worldline } from "./worldline.ts";

/** The built-in adapters, by the name that an account's `provider` gives. */
export const providers = {
  adyen,
  airwallex,
  alipay,
  aza,
  cardspro,
  cashfree,
  checkout,
  d24,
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
  tupay,
  wechatpay,
  wise,
  worldline,
};
