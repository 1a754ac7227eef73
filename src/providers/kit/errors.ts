/**
 * An adapter's "no". Thrown from `sign`, the caller gets `invalid_request` with this message.
 * Thrown from `webhooks.receive`, the sender gets `webhook_rejected` and only the log has the message.
 * Never put a secret, a signature or a value from the body in it.
 */
export class Refusal extends Error {}

/** A secret or binding that this request needs is missing or unusable. Only the log has the message. */
export class NotConfigured extends Error {}

/** An optional credential that the route at hand cannot do without. */
export function needed<Name extends string>(
  credentials: { readonly [N in Name]?: string | undefined },
  name: Name,
): string {
  const value = credentials[name];
  if (value === undefined) throw new NotConfigured(`this route needs credentials.${name}`);
  return value;
}
