import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";
import { wordOf } from "../../../src/gateway/store/search.ts";
import { bundleGateway, startWorkerd } from "../../../src/sandbox/workerd.ts";
import { send } from "../../support/http.ts";

const entry = fileURLToPath(new URL("records-model.ts", import.meta.url));
const { url, miniflare } = await startWorkerd({
  script: await bundleGateway({ config: "", entry }),
  env: {},
  worker: { durableObjects: { RECORDS: { className: "Records", useSQLite: true } } },
});
afterAll(() => miniflare.dispose());

test.each([1, 2, 3])("search, counts and retention agree with a plain model (seed %i)", async (seed) => {
  const pairs = (await send(url, "/", { body: JSON.stringify({ seed, steps: 1500 }) })).json();
  expect(pairs.map(([found]) => found)).toEqual(pairs.map(([, expected]) => expected));
  expect(pairs).toHaveLength(300);
});

test("a text's word stays as it is stored", () => {
  expect(["order-7", "주문"].map(wordOf)).toMatchInlineSnapshot(`
    [
      "0aekfzv1esqyud",
      "0q6axq11ahohbm",
    ]
  `);
});
