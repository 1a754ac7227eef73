import { defineConfig } from "vitest/config";
import base from "../../vitest.config.ts";

// Apart from `npm test`, which must not need nginx.
export default defineConfig({ test: { ...base.test, include: ["test/relay/*.relay.ts"] } });
