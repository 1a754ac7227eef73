/** All that a command prints passes through here, so that nobody's text can steer the terminal. */

export interface Host {
  readonly cwd: string;
  readonly env: Readonly<Record<string, string | undefined>>;
  stdin(): Promise<Uint8Array>;
  stdout(text: string): void;
  stderr(text: string): void;
  /** Present only where a person can answer. */
  readonly ask?: ((question: string) => Promise<string>) | undefined;
}

/** Controls, line separators, and marks that have no width or reorder text. */
const UNSEEN = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;
const CONTROL_PICTURES = 0x2400;

function visible(text: string): string {
  return text.replace(UNSEEN, (character) => {
    const code = character.codePointAt(0) ?? 0;
    if (code < 0x20) return String.fromCodePoint(CONTROL_PICTURES + code);
    return `<U+${code.toString(16).toUpperCase().padStart(4, "0")}>`;
  });
}

function jsonEscape(character: string): string {
  if (character === "\n") return character;
  return character.replace(/[\s\S]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Rows as lines, with their columns lined up. */
export function table(rows: readonly (readonly string[])[], indent = ""): string[] {
  const cells = rows.map((row) => row.map(visible));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [i, cell] of row.entries()) widths[i] = Math.max(widths[i] ?? 0, cell.length);
  }
  return cells.map((row) =>
    (indent + row.map((cell, i) => cell.padEnd(widths[i] ?? 0)).join("  ")).trimEnd(),
  );
}

export function terminalOf({ stdout, stderr, ...host }: Host) {
  const text = (lines: readonly string[]) => lines.map((line) => `${visible(line)}\n`).join("");
  const printJsonText = (json: string) =>
    stdout(`${json.replace(/[\t\r]/g, " ").replace(UNSEEN, jsonEscape)}\n`);
  return {
    ...host,
    /** Each argument is one line, whatever it holds. */
    print: (...lines: string[]) => stdout(text(lines)),
    warn: (...lines: string[]) => stderr(text(lines)),
    printJson: (value: unknown) => printJsonText(JSON.stringify(value, null, 2)),
    /** For JSON whose numbers must keep their digits. */
    printJsonText,
  };
}

export type Terminal = ReturnType<typeof terminalOf>;
