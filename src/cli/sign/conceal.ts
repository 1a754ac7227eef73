import { fromBase64, toText } from "../../encoding/bytes.ts";
import { maskText } from "../../gateway/upstream/mask.ts";

const MASK = "[masked]";
const BASE64 = /[\w+/-]{4,}={0,2}/g;

/** The gateway spares a short secret outside quotes, lest it spoil a reply. Here the secret matters more. */
function maskEverywhere(text: string, secrets: readonly string[]): string {
  let pieces = maskText(text, secrets).split(MASK);
  for (const secret of secrets.toSorted((a, b) => b.length - a.length)) {
    pieces = pieces.flatMap((piece) => piece.split(secret));
  }
  return pieces.join(MASK);
}

/** Masks secrets in text. Base64 that holds one is shown decoded: `base64(user:[masked])`. */
export function conceal(text: string, secrets: readonly string[]): string {
  const opened = text.replace(BASE64, (encoded) => {
    const bytes = fromBase64(encoded.replaceAll("-", "+").replaceAll("_", "/"));
    const decoded = bytes && toText(bytes);
    return decoded && maskEverywhere(decoded, secrets) !== decoded ? `base64(${decoded})` : encoded;
  });
  return maskEverywhere(opened, secrets);
}
