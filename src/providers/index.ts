import { aza } from "./aza.ts";
import { cardspro } from "./cardspro.ts";
import { d24 } from "./d24.ts";
import { falconpay } from "./falconpay.ts";
import { ingo } from "./ingo.ts";
import { ipay } from "./ipay.ts";
import { kicc } from "./kicc.ts";
import { tupay } from "./tupay.ts";

/** The built-in adapters, by the name that an account's `provider` gives. */
export const providers = { aza, cardspro, d24, falconpay, ingo, ipay, kicc, tupay };
