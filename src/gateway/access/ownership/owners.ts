import type { Env } from "../../config/secrets.ts";
import { MiB } from "../../http/memory.ts";
import { nonces } from "../../store/nonces/stub.ts";
import { Recent } from "../../store/recent.ts";
import { digestOf } from "../../store/shards.ts";
import type { Owned } from "./ids.ts";

/** An owner never changes, so one that was found can be remembered. That there is none cannot. */
const known = new Recent<string>(MiB);

async function ownerOf(
  env: Env,
  { account, kind, id, owner }: Owned,
  add: boolean,
): Promise<string | undefined> {
  const object = await digestOf([account, kind, id]);
  const found =
    known.get(object) ??
    (await nonces.ask(env, "owners", nonces.of(object), (shard) =>
      add ? shard.addOwner(object, owner) : shard.ownerOf(object),
    ));
  if (found) known.set(object, found, 150 + found.length);
  return found;
}

export async function isOwner(env: Env, owned: Owned): Promise<boolean> {
  return (await ownerOf(env, owned, false)) === owned.owner;
}

/** It may be repeated: the first owner stays. */
export async function storeOwners(env: Env, owned: readonly Owned[]): Promise<void> {
  await Promise.all(owned.map((one) => ownerOf(env, one, true)));
}
