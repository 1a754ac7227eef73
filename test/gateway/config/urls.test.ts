import { expect, test } from "vitest";
import { loadConfig } from "../../../src/gateway/config/load.ts";
import { readBaseUrl, readDeliveryUrl, readWebhookUrl } from "../../../src/gateway/config/urls.ts";

const variable = { env: "THE_URL" };
const key = { env: "KEY" };

function accountWith(deliverTo) {
  const webhooks = { url: variable, deliverTo: { url: variable, secret: key, ...deliverTo } };
  const aza = { provider: "aza", baseUrl: variable, credentials: { apiKey: key, secret: key }, webhooks };
  return loadConfig({ accounts: { aza } }).accounts.get("aza");
}

const READERS = {
  baseUrl: (THE_URL) => readBaseUrl(accountWith(), { THE_URL }),
  "webhooks.url": (THE_URL) => readWebhookUrl(accountWith().webhooks, { THE_URL }),
  "deliverTo.url": (THE_URL) => readDeliveryUrl(accountWith().webhooks, { THE_URL }),
  "deliverTo.url with a binding": (THE_URL) =>
    readDeliveryUrl(accountWith({ binding: "APP" }).webhooks, { THE_URL }),
};

test.each([
  // A base URL is part of a call's fingerprint, so moving it into a variable must not respell it.
  ["baseUrl", " https://API.example/v2/\n", "https://api.example/v2"],
  ["baseUrl", "http://127.0.0.1:9000", "http://127.0.0.1:9000"],
  ["webhooks.url", "https://Pay.example/hook/\r\n", "https://Pay.example/hook/"],
  ["deliverTo.url", "https://shop.example/events?a=1", "https://shop.example/events?a=1"],
  ["deliverTo.url with a binding", "http://app/events", "http://app/events"],
])("%s reads %j from its variable", async (name, value, expected) => {
  expect(await READERS[name](value)).toBe(expected);
});

test.each([
  ["baseUrl", undefined, "THE_URL is not set"],
  ["baseUrl", "http://hunter2.example", "THE_URL: expected an https URL"],
  ["baseUrl", "https://api.example?hunter2", "THE_URL: expected a URL with no query"],
  ["webhooks.url", "pay.example/hunter2", "THE_URL: expected a full URL"],
  ["deliverTo.url", "https://user:hunter2@shop.example", "THE_URL: expected an https URL"],
  ["deliverTo.url", "http://shop.example/hunter2", "THE_URL: expected an https URL"],
  ["deliverTo.url", '"https://shop.example/hunter2"', "THE_URL is wrapped in quotes"],
])("%s refuses %j, naming the variable and not the value", async (name, value, message) => {
  await expect(READERS[name](value)).rejects.toThrow(message);
  await expect(READERS[name](value)).rejects.not.toThrow("hunter2");
});
