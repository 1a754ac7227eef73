import { defineConfig } from "vitest/config";
import base from "../../vitest.config.ts";

// Apart from `npm test`, which must not need the git history.
export default defineConfig({
  test: { ...base.test, include: ["test/upgrade/*.upgrade.ts"], maxWorkers: 1 },
});
