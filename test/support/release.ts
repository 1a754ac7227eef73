import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The first release. */
export const RELEASE = "f150c51";

/** Unpacks the release from git, below this project so that it finds the same packages. Gives its folder. */
export function unpackRelease() {
  const folder = `${ROOT}test-results/${RELEASE}`;
  mkdirSync(folder, { recursive: true });
  const input = execFileSync("git", ["archive", RELEASE, "src", "wrangler.toml"], {
    cwd: ROOT,
    maxBuffer: 2 ** 26,
  });
  execFileSync("tar", ["-x", "-C", folder], { input });
  return folder;
}
