import { randomUUID } from "node:crypto";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { newSecret, startGateway } from "../../support/gateway.ts";
import { eventually, isReplay, payment, unknownPayment } from "../calls/ledger/support.ts";
import { startSettling } from "../calls/settle/support.ts";
