/** The package's own files, whether the command runs from `src/` or from `dist/`. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export interface Manifest {
  readonly name?: string;
  readonly version?: string;
  readonly scripts?: Record<string, string>;
  readonly dependencies?: Record<string, string>;
  readonly devDependencies?: Record<string, string>;
  readonly allowScripts?: Record<string, boolean>;
}

export const PACKAGE_ROOT = join(fileURLToPath(import.meta.url), "../../..");

export function packageFile(path: string): string {
  return readFileSync(join(PACKAGE_ROOT, path), "utf8");
}

export const ownManifest: Manifest = JSON.parse(packageFile("package.json"));
