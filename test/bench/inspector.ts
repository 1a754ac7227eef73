import assert from "node:assert/strict";
import { once } from "node:events";

/** Opens the DevTools protocol to one Worker of a gateway that was started with `inspectorPort`. */
export async function inspect({ miniflare }, name = "gateway") {
  const socket = new WebSocket(new URL(`/core:user:${name}`, await miniflare.getInspectorURL()));
  await once(socket, "open");
  let lastId = 0;
  return {
    async ask(method, params) {
      const id = ++lastId;
      const { promise, resolve } = Promise.withResolvers();
      socket.onmessage = ({ data }) => JSON.parse(data).id === id && resolve(JSON.parse(data));
      socket.send(JSON.stringify({ id, method, params }));
      const { result, error } = await promise;
      assert.equal(error, undefined, method);
      return result;
    },
    async [Symbol.asyncDispose]() {
      socket.close();
      await once(socket, "close");
    },
  };
}
