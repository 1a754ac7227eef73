/** Reading files as editors and shells on any system save them. */
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import type { Bytes } from "../../encoding/bytes.ts";
import { Failure } from "../command.ts";
import type { Host } from "../terminal.ts";

const CAUSES: Record<string, string> = {
  ENOENT: "does not exist",
  EISDIR: "is a folder",
  EACCES: "may not be read",
};

/** `-` is standard input. */
export async function readBytes({ cwd, stdin }: Pick<Host, "cwd" | "stdin">, path: string): Promise<Bytes> {
  try {
    return new Uint8Array(await (path === "-" ? stdin() : readFile(resolve(cwd, path))));
  } catch (error) {
    const { code = "" } = error as NodeJS.ErrnoException;
    throw new Failure(`${path} ${CAUSES[code] ?? `could not be read (${code})`}.`);
  }
}

export function firstExisting({ cwd }: Pick<Host, "cwd">, paths: readonly string[]): string | undefined {
  return paths.find((path) => existsSync(resolve(cwd, path)));
}

/** By the byte-order mark, or else by the zero byte beside a first character in ASCII. */
export function encodingOf([first, second]: Bytes): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** Drops a byte-order mark. Bytes of some other encoding become U+FFFD. */
export function decodeText(bytes: Bytes): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}

export function hasByteOrderMark(bytes: Bytes): boolean {
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n?|\n/).length;
}
