/** Adds to a project's package.json, leaving every value and all the layout that it has. */
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { applyEdits, modify } from "jsonc-parser";
import { Failure } from "../command.ts";
import { isFields, parseObject } from "../input/json.ts";
import { type Manifest, ownManifest, PACKAGE_ROOT } from "../package.ts";

const SCRIPTS = {
  dev: "wrangler dev",
  check: "countersign check",
  test: 'node --test "test/*.test.mjs"',
  deploy: "countersign check --deploy && wrangler deploy",
};

/** What `npm init` writes for a project with no tests. */
const NO_TESTS = 'echo "Error: no test specified" && exit 1';

/** `node` is among them because wrangler needs a newer one than the command does. */
const TOOLS = ["@cloudflare/workers-types", "node", "typescript", "wrangler"];

function specOf({ dependencies, devDependencies }: Manifest, name: string): string | undefined {
  return dependencies?.[name] ?? devDependencies?.[name];
}

/**
 * Where this copy came from, as a dependency of the project in `cwd`. It is never a version range,
 * because the name on the public registry belongs to somebody else.
 */
export function installedFrom(cwd: string, root = PACKAGE_ROOT): string {
  const lock = join(dirname(root), ".package-lock.json");
  const packages = existsSync(lock) ? JSON.parse(readFileSync(lock, "utf8")).packages : undefined;
  const resolved: string = packages?.[`node_modules/${basename(root)}`]?.resolved ?? "";
  if (resolved && !resolved.startsWith("file:")) return resolved;
  const path = resolved ? resolve(root, "../..", resolved.slice("file:".length)) : root;
  return `file:${relative(cwd, path).replaceAll("\\", "/") || "."}`;
}

/** Gives the new text, and the name under which each script stands. */
export function extendManifest(original: string, cwd: string) {
  const fields = parseObject(original, "package.json");
  for (const key of ["scripts", "dependencies", "devDependencies", "allowScripts"]) {
    if (key in fields && !isFields(fields[key]))
      throw new Failure(`"${key}" in package.json is not an object.`);
  }
  const manifest: Manifest = fields;
  const indent = /^[ \t]+(?=")/m.exec(original)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: !indent.includes("\t"), tabSize: indent.length };
  let text = original;
  const add = (path: string[], value: unknown) => {
    text = applyEdits(text, modify(text, path, value, { formattingOptions }));
  };

  const scripts = { ...SCRIPTS };
  const scriptOf = (name: string) =>
    manifest.scripts?.[name] === NO_TESTS ? undefined : manifest.scripts?.[name];
  for (const [name, script] of Object.entries(SCRIPTS) as [keyof typeof SCRIPTS, string][]) {
    scripts[name] = (scriptOf(name) ?? script) === script ? name : `gateway:${name}`;
    if (scriptOf(scripts[name]) === undefined) add(["scripts", scripts[name]], script);
  }
  if (specOf(manifest, "countersign") === undefined) add(["dependencies", "countersign"], installedFrom(cwd));
  if (specOf(manifest, "zod") === undefined) add(["dependencies", "zod"], specOf(ownManifest, "zod"));
  for (const name of TOOLS) {
    if (specOf(manifest, name) === undefined) add(["devDependencies", name], specOf(ownManifest, name));
  }
  for (const name of Object.keys(ownManifest.allowScripts ?? {})) {
    if (manifest.allowScripts?.[name] === undefined) add(["allowScripts", name], true);
  }
  return { text, scripts, name: manifest.name };
}
