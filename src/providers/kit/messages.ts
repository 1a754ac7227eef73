/** What adapters read and write when the gateway talks to a provider on its own behalf. */
import type { Bytes } from "../../encoding/bytes.ts";
import { Json } from "../../encoding/json.ts";

/** A JSON value that keeps its own text, so that `510.50` and 64-bit ids survive. */
export interface SignedBody {
  readonly source: string;
  /** The string at a path, or a number's own digits. */
  text(...path: string[]): string | undefined;
  /** The items of the array at a path. */
  items(...path: string[]): SignedBody[] | undefined;
  /** The value at a path, of any kind. The `source` of `true` is `"true"`. */
  get(...path: string[]): SignedBody | undefined;
}

export function viewOf(json: Json): SignedBody {
  return {
    source: json.source,
    text: (...path) => json.text(...path),
    items(...path) {
      const array = json.get(...path);
      return array?.kind === "array" ? Array.from(array.members(), ({ value }) => viewOf(value)) : undefined;
    },
    get(...path) {
      const value = json.get(...path);
      return value && viewOf(value);
    },
  };
}

/** Gives `undefined` for anything that is not JSON, or is nested too deeply to be read. */
export function readJson(text: Bytes | string): SignedBody | undefined {
  try {
    return viewOf(Json.parse(text));
  } catch {
    return undefined;
  }
}

/**
 * The text at each dotted path, under the same names.
 *
 * @example
 * textsAt(refund, { id: "id", amount: "amount.value" }); // { id: "re_1", amount: "5.00" }
 */
export function textsAt<Name extends string>(
  json: SignedBody | undefined,
  paths: { readonly [Key in Name]?: string },
): { [Key in Name]: string | undefined } {
  const texts = Object.entries<string | undefined>(paths).map(([name, path]) => [
    name,
    path && json?.text(...path.split(".")),
  ]);
  return Object.fromEntries(texts);
}

/** A request that is signed and sent like any call. `path` may end in a query, and `body` is JSON text. */
export interface ProviderRequest {
  readonly method: string;
  readonly path: string;
  readonly body?: string;
}

export interface ProviderReply {
  readonly status: number;
  readonly headers: Headers;
  readonly body: Bytes;
  /** `undefined` if the body is not JSON. */
  readonly json: SignedBody | undefined;
}

/** Headers and body are read only if the adapter asks for them. */
export function providerReply(reply: {
  readonly status: number;
  readonly headers: [string, string][];
  readonly body: Bytes;
}): ProviderReply {
  let json: { value: SignedBody | undefined } | undefined;
  return {
    status: reply.status,
    body: reply.body,
    get headers() {
      return new Headers(reply.headers);
    },
    get json() {
      json ??= { value: readJson(reply.body) };
      return json.value;
    },
  };
}
