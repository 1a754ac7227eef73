/** The admin API's answers as lines. */
import { type Fields, isFields } from "../input/json.ts";
import { table } from "../terminal.ts";

function cell(value: unknown): string {
  if (!isFields(value)) return String(value ?? "-");
  return Object.entries(value)
    .map(([name, each]) => `${name}: ${cell(each)}`)
    .join(", ");
}

/** An event's row also shows the members of its summary. */
function tableOf(columns: readonly string[], records: unknown): string[] {
  const rows = [records]
    .flat()
    .filter(isFields)
    .map((row) => (isFields(row.summary) ? { ...row.summary, ...row } : row));
  return rows.length > 0
    ? table([columns, ...rows.map((row) => columns.map((name) => cell(row[name])))])
    : [];
}

export function listingLines(kind: string, columns: readonly string[], { items, next }: Fields): string[] {
  const lines = tableOf(columns, items);
  if (lines.length === 0) lines.push(`No ${kind}.`);
  return next ? [...lines, "", `For more, add --cursor ${next}`] : lines;
}

export function recordLines({ attempts, checks, ...fields }: Fields): string[] {
  const titled = (title: string, lines: string[]) => (lines.length > 0 ? ["", title, ...lines] : []);
  return [
    ...table(Object.entries(fields).map(([name, value]) => [name, cell(value)])),
    ...titled("Attempts:", tableOf(["at", "ms", "status", "error"], attempts)),
    ...titled("Checks:", tableOf(["at", "by", "result"], checks)),
  ];
}
