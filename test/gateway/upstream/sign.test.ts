import { expect, test } from "vitest";
import { signCall } from "../../../src/gateway/upstream/sign.ts";

const provider = {
  baseUrlFor: ({ is }, { options }) =>
    is("POST /files") ? (options.filesUrl ?? "https://files.example") : undefined,
  sign: () => ({ headers: {} }),
};

test.each([
  ["/files", { environment: "production" }, "https://files.example/files"],
  ["/charges", { environment: "production" }, "https://own.example/charges"],
  ["/files", {}, "https://own.example/files"],
  ["/files", { options: { filesUrl: "https://mine.example/up/" } }, "https://mine.example/up/files"],
])("POST %s on an account with %j goes to %s", async (path, account, expected) => {
  const call = { method: "POST", path, search: "", headers: {}, body: new Uint8Array() };
  const moment = { baseUrl: "https://own.example" };
  const { url } = await signCall({ provider, options: {}, ...account }, call, { secrets: [] }, moment);
  expect(url.href).toBe(expected);
});
