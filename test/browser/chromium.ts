import { accessSync, constants, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome.exe"];

/** Without these, Chromium calls its vendor's servers at every start. */
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

function isProgram(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function findChromium() {
  const { CHROMIUM_PATH, PATH = "" } = process.env;
  if (CHROMIUM_PATH) {
    if (isProgram(CHROMIUM_PATH)) return CHROMIUM_PATH;
    throw new Error(`CHROMIUM_PATH is ${CHROMIUM_PATH}, which is not a program.`);
  }
  const found = NAMES.flatMap((name) => PATH.split(delimiter).map((dir) => join(dir, name))).find(isProgram);
  if (found) return found;
  throw new Error(
    `No browser: PATH has none of ${NAMES.join(", ")}. Install Chromium, or set CHROMIUM_PATH.`,
  );
}

/** A headless Chromium with an empty profile. Screenshots belong in `test-results/`, which git ignores. */
export function launchChromium() {
  return chromium.launch({ executablePath: findChromium(), args: FLAGS });
}
