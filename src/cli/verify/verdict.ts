import type { Config } from "../../gateway/config/load.ts";
import type { Env } from "../../gateway/config/secrets.ts";
import { readWebhookUrl } from "../../gateway/config/urls.ts";
import { MiB } from "../../gateway/http/memory.ts";
import { problemOf } from "../../gateway/http/problem.ts";
import { checkSender, type Receiver, receiverOf, verifyNotification } from "../../gateway/webhooks/verify.ts";
import type { Received } from "../../providers/kit/webhooks.ts";
import { formerBodies, otherUrls } from "./causes.ts";
import type { SavedRequest } from "./saved-request.ts";

interface Trial {
  readonly config: Config;
  readonly receiver: Receiver;
  readonly env: Env;
  readonly request: Omit<SavedRequest, "target"> & { readonly url: URL | undefined };
  readonly now: number;
}

export interface Verdict {
  /** The gateway's reason, as its log would give it. Absent if the webhook passes. */
  readonly reason?: string;
  readonly events: Received["events"];
  readonly hints: readonly string[];
}

function receive({ receiver, env, request, now }: Trial): Promise<Received> {
  const url = request.url ?? new URL("https://gateway.invalid/");
  return verifyNotification(receiver, env, { ...request, url }, now);
}

/** Whether the webhook is authentic, however old it is. */
function authentic(trial: Trial, { url }: Pick<Receiver["settings"], "url"> = trial.receiver.settings) {
  const settings = { ...trial.receiver.settings, url, toleranceSeconds: Number.POSITIVE_INFINITY };
  return receive({ ...trial, receiver: { ...trial.receiver, settings } }).catch(() => undefined);
}

async function findCause(trial: Trial): Promise<string | undefined> {
  const { config, receiver, request } = trial;
  const signedAt = (await authentic(trial))?.signedAt;
  if (signedAt !== undefined) {
    const time = new Date(signedAt).toJSON();
    return `The signature is right, and dates from ${time}. Give --time to judge the webhook as of its arrival.`;
  }
  for (const { body, causes } of formerBodies(request.body)) {
    if (await authentic({ ...trial, request: { ...request, body } })) {
      return `The signature would be right, but ${causes.join(", and ")}.`;
    }
  }
  const { scheme, settings } = receiver;
  const signedUrl = scheme.signsUrl && (await readWebhookUrl(settings, trial.env));
  for (const { url, cause } of signedUrl ? otherUrls(signedUrl, request.url) : []) {
    if (await authentic(trial, { url }))
      return `The provider signed the URL ${cause}. Set webhooks.url to that.`;
  }
  for (const account of config.accounts.values()) {
    const other = account.provider === receiver.account.provider && receiverOf(account);
    if (other && (await authentic({ ...trial, receiver: other }))) {
      return `The signature is right for the account ${account.name}.`;
    }
  }
  return undefined;
}

function suspicions({ receiver, request: { url, headers, body } }: Trial, reason: string): string[] {
  if (!/not match|differs/.test(reason)) return [];
  const declared = Number(headers.get("content-length") ?? body.length);
  return [
    body.length === 0 && "The body is empty.",
    declared !== body.length && `The body has ${body.length} bytes, but Content-Length says ${declared}.`,
    "Check that the secret is this endpoint's, in this environment, and that the body was saved raw, never parsed and written again.",
    receiver.scheme.signsUrl &&
      "Check that webhooks.url is, letter for letter, the URL that the provider has.",
    !url && "If the webhook's URL had a query, give it with --url: some providers sign it.",
  ].filter((hint) => typeof hint === "string");
}

/** Checks as much of the sender as the saved request shows, and says what it could not check. */
async function checkShownSender({ receiver: { settings }, env, request: { url, headers } }: Trial) {
  const hasAddress = headers.has("cf-connecting-ip");
  const shown = {
    ...settings,
    token: url && settings.token,
    sourceIps: hasAddress ? settings.sourceIps : undefined,
  };
  const token = /\/_gateway\/webhook\/(.*?)\/?$/.exec(url?.pathname ?? "")?.[1] ?? "";
  await checkSender(shown, env, token, headers);
  return [
    settings.token && !url && "The token was not checked: give the webhook's URL with --url.",
    settings.sourceIps && !hasAddress && "sourceIps was not checked: there is no CF-Connecting-IP header.",
  ].filter((hint) => typeof hint === "string");
}

function refused(error: unknown): Verdict & { reason: string } {
  const { reason, detail } = problemOf(error);
  return { reason: reason ?? detail, events: [], hints: [] };
}

/** Takes a webhook through the gateway's checks, in the gateway's order. */
export async function judge(trial: Trial): Promise<Verdict> {
  if (trial.request.body.length > MiB) return { reason: "the body is over 1 MiB", events: [], hints: [] };
  let unchecked: string[];
  try {
    unchecked = await checkShownSender(trial);
  } catch (error) {
    return refused(error);
  }
  try {
    const { events, confirm } = await receive(trial);
    const { method, path } = confirm?.request ?? {};
    const asked = confirm
      ? [`The gateway would store it only once the provider had answered ${method} ${path}.`]
      : [];
    return { events, hints: [...unchecked, ...asked] };
  } catch (error) {
    const verdict = refused(error);
    // Where the provider's public key could not be fetched, no other body would fare better.
    if (problemOf(error).code === "provider_unavailable") return verdict;
    const cause = await findCause(trial);
    return { ...verdict, hints: cause ? [cause] : suspicions(trial, verdict.reason) };
  }
}
