/** What the command needs to know of a project's wrangler file. */
import { parse, TomlError } from "smol-toml";
import { Failure } from "../command.ts";
import { type Fields, isFields, parseObject } from "./json.ts";

/** In wrangler's order of preference. */
export const WRANGLER_FILES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];

export interface Wrangler {
  readonly file: string;
  /** The environment's settings, as written, with those that it inherits. */
  readonly settings: Fields;
  readonly vars: Fields;
  readonly bindings: ReadonlySet<string>;
  /** Bindings to a Secrets Store, whose values only the Worker can read. */
  readonly storedSecrets: ReadonlySet<string>;
  /** The hosts of every environment's routes, where `*` stands for anything. */
  readonly routedHosts: readonly string[];
  /** Whether Cloudflare's invocation logs or traces are on. */
  readonly recordsUrls: boolean;
}

function at(value: unknown, ...path: string[]): unknown {
  return path.reduce((parent, key) => (isFields(parent) ? parent[key] : undefined), value);
}

/** The strings in a list, or under one key of its entries. */
export function strings(list: unknown, key = ""): string[] {
  return [list]
    .flat()
    .map((item) => (isFields(item) ? item[key] : item))
    .filter((item) => typeof item === "string");
}

function parseToml(text: string, file: string): Fields {
  try {
    return parse(text);
  } catch (error) {
    throw error instanceof TomlError
      ? new Failure(`${file} is not valid TOML: see line ${error.line}.`)
      : error;
  }
}

function bindingsOf(section: Fields): Set<string> {
  const byName = [
    section.ratelimits,
    at(section, "durable_objects", "bindings"),
    at(section, "unsafe", "bindings"),
  ];
  const byBinding = Object.values(section).flat().filter(isFields);
  return new Set([...strings(byName.flat(), "name"), ...strings(byBinding, "binding")]);
}

function recordsUrls(observability: unknown): boolean {
  const logs = at(observability, "logs", "enabled") ?? at(observability, "enabled");
  const invocations = logs === true && at(observability, "logs", "invocation_logs") !== false;
  return invocations || at(observability, "traces", "enabled") === true;
}

export function parseWrangler(text: string, file: string, environment?: string): Wrangler {
  const top = file.endsWith(".toml") ? parseToml(text, file) : parseObject(text, file);
  // An environment inherits neither bindings nor vars.
  const section = environment ? at(top, "env", environment) : top;
  if (!isFields(section)) throw new Failure(`${file} has no environment "${environment}".`);
  const routes = [top, ...Object.values(isFields(top.env) ? top.env : {})].flatMap((each) =>
    strings([at(each, "route"), at(each, "routes")].flat(), "pattern"),
  );
  const { main, dev, compatibility_date, compatibility_flags } = top;
  return {
    file,
    settings: { main, dev, compatibility_date, compatibility_flags, ...section },
    vars: isFields(section.vars) ? section.vars : {},
    bindings: bindingsOf(section),
    storedSecrets: new Set(strings(section.secrets_store_secrets, "binding")),
    routedHosts: routes.map((route) => route.replace(/^https?:\/\/|\/.*/g, "").toLowerCase()),
    recordsUrls: recordsUrls(section.observability ?? top.observability),
  };
}
