import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { startWorld } from "../support/gateway.ts";

const bundle = (options) => build({ bundle: true, minify: true, format: "esm", write: false, ...options });

test("the client imports nothing, and is under 2 KiB minified and gzipped", async () => {
  const { outputFiles, metafile } = await bundle({ entryPoints: ["src/client/index.ts"], metafile: true });
  expect(Object.keys(metafile.inputs)).toEqual(["src/client/index.ts"]);
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(2048);
});

test("the client runs in a Worker, over the network and through a service binding", async () => {
  const contents = `
    import { createClient } from "./src/client/index.ts";
    export default {
      async fetch(request, env) {
        const { url, token } = await request.json();
        const results = [];
        for (const fetch of [undefined, (url, init) => env.GATEWAY.fetch(url, init)]) {
          const { outcome, response } = await createClient({ url, token, fetch })("/v1/senders", { json: {}, key: "one" });
          results.push([outcome, response?.status, response?.headers.get("idempotent-replayed")]);
        }
        return Response.json(results);
      },
    };`;
  const { outputFiles } = await bundle({ stdin: { contents, resolveDir: "." } });
  const app = {
    name: "app",
    modules: true,
    script: outputFiles[0].text,
    serviceBindings: { GATEWAY: "gateway" },
  };
  const world = await startWorld(() => ({ otherWorkers: [app] }));
  onTestFinished(() => world.close());

  const worker = await world.gateway.miniflare.getWorker("app");
  const body = JSON.stringify({ url: `${world.gateway.url}/aza`, token: world.env.BACKEND_KEY });
  expect(await (await worker.fetch("http://app.localhost/", { method: "POST", body })).json()).toEqual([
    ["answered", 201, null],
    ["answered", 201, "true"],
  ]);
  expect(world.sim.aza.received).toHaveLength(1);
});
