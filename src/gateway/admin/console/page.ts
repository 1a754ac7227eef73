/** The frame around every page, and the headers that confine it. */
import { html, raw } from "hono/html";
import { digest } from "../../../crypto/hash.ts";
import { toBase64 } from "../../../encoding/bytes.ts";
import { CONSOLE_PATH, SEARCH_PATH } from "./paths.ts";
import type { Session } from "./session.ts";
import { STYLE } from "./style.ts";

export type Html = ReturnType<typeof html>;

export interface Page {
  readonly title: string;
  readonly body: Html;
  /** What the search box holds. */
  readonly search?: string;
}

export function postForm({ csrf }: Session, action: string, fields: Html, style = ""): Html {
  return html`<form class="${style}" method="post" action="${action}"><input type="hidden" name="csrf" value="${csrf}">${fields}</form>`;
}

function toolbar(session: Session, search: string | undefined): Html {
  const { caller, claims } = session.operator;
  const signOut = postForm(session, `${CONSOLE_PATH}/sign-out`, html`<button>Sign out</button>`);
  const name = typeof claims.email === "string" ? claims.email : caller.name;
  return html`<form role="search" action="${SEARCH_PATH}"><input type="search" name="q" value="${search}" aria-label="Search" placeholder="Order, provider's id, key or user" required><button>Search</button></form>
<span class="quiet">${name}</span>${session.hasCookie && signOut}`;
}

export async function pageResponse(
  { title, body, search }: Page,
  session?: Session,
  status = 200,
): Promise<Response> {
  const text = await html`<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<title>${title} · Countersign</title><style>${raw(STYLE)}</style>
<header><div><a href="${CONSOLE_PATH}">Countersign</a>${session && toolbar(session, search)}</div></header>
<main>${body}</main></html>`;
  const styleHash = toBase64(await digest("SHA-256", [STYLE]));
  return new Response(String(text), {
    status,
    headers: {
      "Content-Type": "text/html; charset=utf-8",
      "Content-Security-Policy": `default-src 'none'; style-src 'sha256-${styleHash}'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'`,
      "Cross-Origin-Opener-Policy": "same-origin",
      "Cross-Origin-Resource-Policy": "same-origin",
      // Under `no-referrer` a browser would post the console's own forms with `Origin: null`.
      "Referrer-Policy": "same-origin",
      "X-Content-Type-Options": "nosniff",
      "X-Frame-Options": "DENY",
    },
  });
}

export function signInPage(next: string, refusal: string): Page {
  const body = html`<form class="card narrow" method="post" action="${CONSOLE_PATH}/sign-in"><h1>Sign in</h1>
<p class="quiet">Use the API key of a caller in <code>admin.callers</code>.</p>
${refusal && html`<p class="note bad" role="alert">${refusal}</p>`}<input type="hidden" name="next" value="${next}">
<label>Admin key<input type="password" name="key" autocomplete="current-password" required autofocus></label>
<button>Sign in</button></form>`;
  return { title: "Sign in", body };
}

export function problemPage(detail: string, requestId: string | undefined): Page {
  const body = html`<h1>That did not work</h1><p class="note bad" role="alert">${detail}</p>
<p class="quiet">Request <code>${requestId}</code></p><a href="${CONSOLE_PATH}">Back to the overview</a>`;
  return { title: "That did not work", body };
}
