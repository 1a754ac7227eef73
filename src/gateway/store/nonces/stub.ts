import { Shards } from "../shards.ts";
import type { Nonces } from "./nonces.ts";

/** Shared by all accounts, since a credential or a token can be. */
export const nonces = new Shards<Nonces>("NONCES");
