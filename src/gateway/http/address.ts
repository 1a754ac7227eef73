/** IP addresses as 128-bit numbers, with IPv4 in its IPv6-mapped place. */

interface AddressRange {
  readonly first: bigint;
  readonly freeBits: bigint;
}

function parseAddress(text: string): bigint | undefined {
  const url = `http://[${text.includes(":") ? text : `::ffff:${text}`}]`;
  if (!/^[\da-f:.]+$/i.test(text) || !URL.canParse(url)) return undefined;
  // The URL parser has checked the address and rewritten it as hex groups around at most one `::`.
  const [head = [], tail = []] = new URL(url).hostname
    .slice(1, -1)
    .split("::")
    .map((half) => half.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return BigInt(`0x${groups.map((group) => group.padStart(4, "0")).join("")}`);
}

/** Reads one address, or a range such as `203.0.113.0/24`. */
export function parseRange(text: string): AddressRange | undefined {
  const [, address = "", length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const first = parseAddress(address);
  const freeBits = length === undefined ? 0 : (address.includes(":") ? 128 : 32) - Number(length);
  return first === undefined || freeBits < 0 ? undefined : { first, freeBits: BigInt(freeBits) };
}

export function inRange(address: bigint, { first, freeBits }: AddressRange): boolean {
  return address >> freeBits === first >> freeBits;
}

/** Cloudflare sets this header itself, replacing any that the sender wrote. */
export function senderAddress(headers: Headers): bigint | undefined {
  return parseAddress(headers.get("cf-connecting-ip") ?? "");
}

/** One IPv4 address, or one IPv6 /64: a subscriber can use any address in theirs. Senders with none share "unknown". */
export function senderNetwork(headers: Headers): string {
  const address = senderAddress(headers);
  if (address === undefined) return "unknown";
  if (address >> 32n === 0xffffn)
    return [24n, 16n, 8n, 0n].map((bits) => (address >> bits) & 0xffn).join(".");
  return `${[112n, 96n, 80n, 64n].map((bits) => ((address >> bits) & 0xffffn).toString(16)).join(":")}::/64`;
}

export function isLoopback(hostname: string): boolean {
  return /^((.+\.)?localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}
