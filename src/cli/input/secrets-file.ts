/** Reads a secrets file as its author meant it, and says where wrangler will read something else. */
import { basename } from "node:path";
import dotenv from "dotenv";
import { type Bytes, toText } from "../../encoding/bytes.ts";
import { Failure } from "../command.ts";
import { decodeText, encodingOf, lineAt } from "./files.ts";
import { isJson, parseObject } from "./json.ts";

interface SecretsFile {
  readonly values: Readonly<Record<string, string>>;
  /** They name variables and lines, never values. */
  readonly warnings: readonly string[];
}

type Environment = Readonly<Record<string, string | undefined>>;

const NAME = String.raw`(?:export[^\S\n]+|set |\$env:)?(?<name>[\w.-]+)[^\S\n]*(?:=|: )[^\S\n]*`;
const QUOTED = String.raw`(?<quote>["'\x60])(?<quoted>(?:\\\k<quote>|(?!\k<quote>)[^])*)\k<quote>[^\S\n]*(?:#.*)?`;
/** The other lines of a key that lacks its quotes. They are passed over, lest one be printed as a name. */
const KEY_LINES = String.raw`(?:(?<=-----BEGIN .*)(?:\n[\w+/= ]*)*\n-----END .*)?`;
const STATEMENT = new RegExp(
  String.raw`^[^\S\n]*(?:#.*|${NAME}(?:${QUOTED}|(?<bare>.*)${KEY_LINES})|(?<stray>\S.*))$`,
  "gm",
);

const isPem = (value: string) => value.includes("-----BEGIN ");

function readAssignments(text: string, file: string, warnings: string[]): Map<string, string> {
  const values = new Map<string, string>();
  for (const { groups: { name, quoted, bare = "", stray } = {}, index } of text.matchAll(STATEMENT)) {
    if (stray) warnings.push(`Line ${lineAt(text, index)} of ${file} is not NAME=value, and is ignored.`);
    if (!name) continue;
    if (values.has(name)) warnings.push(`${name} is set twice in ${file}. The last one counts.`);
    values.set(name, quoted ?? bare.replace(/(^#\s|\s#).*/, "").trim());
  }
  return values;
}

function compareWithWrangler(
  values: Map<string, string>,
  text: string,
  environment: Environment,
  warnings: string[],
): void {
  const theirs = dotenv.parse(text);
  for (const [name, value] of values) {
    const read = theirs[name];
    if (read === undefined) warnings.push(`wrangler will not see ${name}. Write it as ${name}=value.`);
    // The gateway reads a key with real or escaped line breaks.
    else if (read !== value && !(isPem(value) && read === value.replaceAll("\\n", "\n"))) {
      const cause = value.includes("#") ? "a # starts a comment" : "it treats quotes or \\n in its own way";
      warnings.push(`wrangler will read ${name} differently: ${cause}. Put the value in single quotes.`);
    } else if (/\$[{a-z_]/i.test(value)) {
      warnings.push(
        `wrangler deploy --secrets-file will change ${name}, as it expands a $ even in quotes. Set it with wrangler secret put, or from a JSON file.`,
      );
    } else if ((environment[name] ?? value) !== value) {
      warnings.push(
        `${name} has another value in this shell, which wrangler deploy --secrets-file will prefer.`,
      );
    }
  }
}

function readJson(text: string, file: string, warnings: string[]): Map<string, string> {
  if (/^\.(dev\.vars|env)(?!.*\.json$)/.test(basename(file))) {
    warnings.push(`${file} holds JSON, in which wrangler dev will find nothing. Write NAME=value lines.`);
  }
  const values = new Map<string, string>();
  for (const [name, value] of Object.entries(parseObject(text, file))) {
    if (typeof value === "string") values.set(name, value);
    else if (value !== null) throw new Failure(`${name} in ${file} is not a string. Put it in quotes.`);
  }
  if (!isJson(text)) warnings.push(`wrangler will refuse ${file}: its JSON has a comment or a final comma.`);
  return values;
}

export function parseSecretsFile(bytes: Bytes, file: string, environment: Environment): SecretsFile {
  const text = decodeText(bytes).replace(/\r\n?/g, "\n");
  if (text.includes("\0")) throw new Failure(`${file} is not text in UTF-8 or UTF-16. Save it as UTF-8.`);
  if (/^\s*```/.test(text))
    throw new Failure(`${file} begins with a Markdown fence. Delete the \`\`\` lines.`);
  const warnings: string[] = [];
  const isUtf8 = encodingOf(bytes) === "utf-8" && toText(bytes) !== undefined;
  if (!isUtf8) warnings.push(`wrangler will not read ${file}, which is not UTF-8. Save it as UTF-8.`);

  const holdsJson = /^(\s|\/\/.*\n)*\{/.test(text);
  const values = (holdsJson ? readJson : readAssignments)(text, file, warnings);
  if (!holdsJson) compareWithWrangler(values, text, environment, warnings);
  for (const [name, value] of values) {
    if (value.includes("\uFFFD")) {
      throw new Failure(`${name} in ${file} has a character in an unknown encoding. Save the file as UTF-8.`);
    }
    if (/[\p{Cf}\u00a0]/u.test(value.trim())) {
      warnings.push(`${name} holds an invisible character, as text copied from a web page can.`);
    } else if (value !== value.normalize()) {
      warnings.push(
        `${name} has an accent stored apart from its letter, so its bytes may not be the provider's.`,
      );
    }
  }
  return { values: Object.fromEntries(values), warnings };
}
