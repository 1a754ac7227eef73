import { Shards } from "../../store/shards.ts";
import type { Ledger } from "./ledger.ts";

export const ledgers = new Shards<Ledger>("LEDGER");
