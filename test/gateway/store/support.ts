import { fileURLToPath } from "node:url";
import { bundleGateway, stateBindings } from "../../../src/sandbox/workerd.ts";
import { configSource, startWorld } from "../../support/gateway.ts";
import { send } from "../../support/http.ts";

/** Calls a method of the one object with this name. */
export function objectOf(gateway, binding, name) {
  return async (method, ...values) => {
    const body = JSON.stringify({ binding, names: [name], method, values });
    return (await gateway.send("/__test", { body })).json().results[0];
  };
}

/** Options for `startGateway` that run `probe.ts`. */
export const PROBE = {
  entry: fileURLToPath(new URL("probe.ts", import.meta.url)),
  worker: {
    durableObjects: { ...stateBindings().durableObjects, BLANK: { className: "Blank", useSQLite: true } },
  },
};

/** A world whose `second` is another isolate, with memory of its own and the first one's objects and KV. */
export async function startTwoIsolates(adjust, secondsConfig = (config) => config) {
  const world = await startWorld(async ({ config, env }) => {
    adjust?.(config);
    const script = await bundleGateway({ config: configSource(secondsConfig(config)), entry: PROBE.entry });
    const unsafeDirectSockets = [{ host: "127.0.0.1", port: 0 }];
    const second = { name: "second", modules: true, script, bindings: env, unsafeDirectSockets };
    return { ...PROBE, otherWorkers: [{ ...second, ...stateBindings("gateway") }] };
  });
  const { origin } = await world.gateway.miniflare.unsafeGetDirectURL("second");
  const backDoor = async (command) =>
    (await send(origin, "/__test", { body: JSON.stringify(command) })).json();
  const second = {
    set: (set) => backDoor({ set }),
    counts: async () => (await backDoor({})).counts,
    call(account, { path, key, ...request }) {
      const headers = { authorization: `Bearer ${world.env.BACKEND_KEY}`, "idempotency-key": key };
      return send(origin, `/${account}${path}`, { ...request, headers });
    },
  };
  return Object.assign(world, { second });
}
