/** Which objects a call names or makes, and for whom. */
import { Json } from "../../../encoding/json.ts";
import type { Rule } from "../../config/accounts.ts";
import type { Config } from "../../config/load.ts";
import { Problem } from "../../http/problem.ts";
import type { Reply } from "../../upstream/reply.ts";
import { type Identity, userOf } from "../identity.ts";

/** An object at a provider, and a user: `<realm>:<sub>`. */
export interface Owned {
  readonly account: string;
  readonly kind: string;
  readonly id: string;
  readonly owner: string;
}

/** Who will own what a call makes, and where each kind's id is in the reply. */
export interface Creates {
  readonly account: string;
  readonly owner: string;
  readonly paths: Readonly<Record<string, string>>;
}

/** The user that a server names in `Gateway-Owner`. Throws if the header is wrong, or not this caller's to send. */
export function namedOwner(headers: Headers, { caller }: Identity, { callers }: Config): string | undefined {
  const owner = headers.get("gateway-owner");
  if (owner === null) return undefined;
  if (!caller.apiKey && !caller.binding) {
    throw new Problem("forbidden", "Only a caller with `apiKey` or `binding` may send Gateway-Owner.");
  }
  const realm = /^([^:]+):\S/.exec(owner)?.[1];
  // Bytes that are not UTF-8 arrive as U+FFFD, and would name a user who does not exist, for good.
  if (!realm || owner.includes("\ufffd")) {
    throw new Problem("invalid_request", "Gateway-Owner must be `<realm>:<subject>`, in UTF-8.");
  }
  if (!callers.some((user) => user.jwt && user.realm === realm)) {
    throw new Problem("invalid_request", "The realm in Gateway-Owner is not that of any caller with `jwt`.");
  }
  return owner;
}

export function createsOf(
  { creates: paths }: Rule,
  account: string,
  identity: Identity,
  named: string | undefined,
): Creates | undefined {
  const owner = paths && (named ?? userOf(identity));
  return paths && owner ? { account, owner, paths } : undefined;
}

function ownedBy(creates: Creates | undefined, idAt: (path: string) => string | undefined): Owned[] {
  if (!creates) return [];
  const { account, owner, paths } = creates;
  return Object.entries(paths).flatMap(([kind, path]) => {
    const id = idAt(path);
    return id ? { account, kind, id, owner } : [];
  });
}

/** What a 2xx JSON reply says was made. Give it the reply before `hide`. */
export function idsCreated(creates: Creates | undefined, { status, body }: Reply): Owned[] {
  if (!creates || status < 200 || status > 299) return [];
  try {
    const json = Json.parse(body);
    return ownedBy(creates, (path) => json.text(...path.split(".")));
  } catch {
    return [];
  }
}

/** What a call made that was settled with no reply. `idPath` is where its reply would have had `providerId`. */
export function idsSettled(
  creates: Creates | undefined,
  idPath: string | undefined,
  providerId: string | undefined,
): Owned[] {
  return ownedBy(creates, (path) => (path === idPath ? providerId : undefined));
}
