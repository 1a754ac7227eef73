/** Someone who follows a page of the docs, with the machine's own Node and npm. */
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { vi } from "vitest";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

// Without what `npm run` has added, which would lend the new project this repository's Node and tools.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_(local_prefix|allow_scripts))|^NODE_ENV$/.test(name),
  ),
);
env.PATH = env.PATH.split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);
Object.assign(env, { npm_config_audit: "false", npm_config_prefer_offline: "true", NO_COLOR: "1" });

/** The code blocks of a page, or of one of its sections. */
export function blocksOf(page, heading = "") {
  const text = readFileSync(join(ROOT, page), "utf8");
  const section = heading ? text.split(/^## /m).find((each) => each.startsWith(heading)) : text;
  return Array.from(section.matchAll(/^```(\w+)\n(.*?)^```/gms), ([, language, code]) => ({
    language,
    code,
  }));
}

export const commandsIn = ({ code }) =>
  code
    .replaceAll("\\\n", "")
    .trim()
    .split("\n")
    .map((line) => line.replace(/ +#.*/, ""));

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** A repository named `countersign` with this one's files, committed or not, and nothing installed or built. */
export function freshClone() {
  const scratch = mkdtempSync(join(tmpdir(), "countersign-package-"));
  const clone = join(scratch, "countersign");
  const git = (cwd, line) => execFileSync("git", line.split(" "), { cwd, encoding: "utf8", stdio: "pipe" });
  for (const path of git(ROOT, "ls-files -z --cached --others --exclude-standard").split("\0")) {
    if (path && path !== "node_modules" && existsSync(join(ROOT, path)))
      cpSync(join(ROOT, path), join(clone, path));
  }
  git(clone, "init");
  git(clone, "add --all");
  git(clone, "-c user.name=Test -c user.email=test@shop.example commit --no-verify --no-gpg-sign -m Copy");
  return { clone, remove: () => rm(scratch, { recursive: true, force: true }) };
}

/** Free ports take the place of the docs' 8787 and 3000. */
export async function startReader(folder) {
  const ports = { 8787: await freePort(), 3000: await freePort() };
  const withPorts = (text) => text.replace(/\b(8787|3000)\b/g, (port) => ports[port]);
  const running = [];

  const reader = {
    cwd: folder,
    gatewayUrl: withPorts("http://localhost:8787"),
    appUrl: withPorts("http://localhost:3000"),
    read: (path) => readFileSync(join(reader.cwd, path), "utf8"),
    write(path, text) {
      mkdirSync(dirname(join(reader.cwd, path)), { recursive: true });
      writeFileSync(join(reader.cwd, path), text);
    },
    edit: (path, change) => reader.write(path, change(reader.read(path))),
    /** Saves a block under the name in its first line. */
    save: ({ code }) => reader.write(/^\/\/ (\S+)\n/.exec(code)[1], withPorts(code)),
    secret: (name, file = ".dev.vars") => new RegExp(`^${name}='?(.*?)'?$`, "m").exec(reader.read(file))[1],
    setSecrets(values, file = ".dev.vars") {
      const set = (line, name) => (name in values ? `${name}='${values[name]}'` : line);
      reader.edit(file, (text) => text.replace(/^(\w+)=.*/gm, set));
    },

    /** Gives what the command printed. It throws unless the exit code is the one expected. */
    async run(command, { code = 0, variables } = {}) {
      const options = { cwd: reader.cwd, env: { ...env, ...variables } };
      const result = await promisify(execFile)("sh", ["-c", withPorts(command)], options).catch(
        (error) => error,
      );
      if ((result.code ?? 0) !== code) {
        throw new Error(`${command} gave ${result.code ?? 0}:\n${result.stdout}${result.stderr}`);
      }
      reader.cwd = join(reader.cwd, /\bcd (\S+)$/.exec(command)?.[1] ?? "");
      return result.stdout;
    },

    /** Runs a server in a terminal of its own, until it listens. */
    async start(command, docsPort) {
      const port = ports[docsPort];
      if (command === "npm run dev") {
        const dev = `\n[dev]\nport = ${port}\ninspector_port = 0\n`;
        reader.edit("wrangler.toml", (text) => text.replace(dev, "") + dev);
      }
      const options = { cwd: reader.cwd, env: { ...env, PORT: String(port) }, detached: true };
      const child = spawn("sh", ["-c", command], options);
      const terminal = { child, output: "", closed: once(child, "close") };
      for (const stream of [child.stdout, child.stderr])
        stream.on("data", (text) => (terminal.output += text));
      running.push(terminal);
      const listens = () =>
        new Promise((resolve, reject) => {
          const socket = connect(port, "localhost", () => resolve(socket.destroy()));
          socket.on("error", () => reject(new Error(`${command} does not listen:\n${terminal.output}`)));
        });
      await vi.waitFor(listens, { timeout: 120_000, interval: 200 });
      return terminal;
    },

    async stop() {
      for (const { child, closed } of running.splice(0)) {
        if (child.exitCode === null) process.kill(-child.pid, "SIGINT");
        await closed;
      }
    },
  };
  return reader;
}

/** The docs' configs call Stripe's sandbox, whose place the simulator takes. */
export function useSimulator(reader, { baseUrl, credentials }) {
  reader.edit("src/gateway.config.ts", (text) => {
    if (!text.includes('environment: "sandbox"')) throw new Error("The config names no sandbox to replace.");
    return text.replace('environment: "sandbox"', `baseUrl: "${baseUrl}"`);
  });
  reader.setSecrets({ STRIPE_API_KEY: credentials.apiKey });
}
