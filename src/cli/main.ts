#!/usr/bin/env node
import { Console } from "node:console";
import process from "node:process";
import { createInterface } from "node:readline/promises";
import { buffer } from "node:stream/consumers";
import { run } from "./run.ts";

const { stdin, stdout, stderr } = process;

// The gateway's code and the config may log. Standard output is for the result alone.
globalThis.console = new Console(stderr);

stdout.on("error", (error: NodeJS.ErrnoException) => {
  // A reader such as `head` has seen enough.
  if (error.code !== "EPIPE") throw error;
});

async function ask(question: string): Promise<string> {
  const prompt = createInterface({ input: stdin, output: stdout });
  try {
    return (await prompt.question(question)).trim();
  } finally {
    prompt.close();
  }
}

process.exitCode = await run(process.argv.slice(2), {
  cwd: process.cwd(),
  env: process.env,
  stdin: () => buffer(stdin),
  stdout: (text) => stdout.write(text),
  stderr: (text) => stderr.write(text),
  ask: stdin.isTTY && stdout.isTTY ? ask : undefined,
});
