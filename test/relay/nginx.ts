import { execFileSync, spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, vi } from "vitest";

const SHIPPED = readFileSync(new URL("../../relay/nginx.conf", import.meta.url), "utf8");
const NGINX = existsSync("/usr/sbin/nginx") ? "/usr/sbin/nginx" : "nginx";

/** A self-signed certificate, which is trusted by whoever is given its file. */
export function newCertificate(folder, name, subjects) {
  const [keyFile, certFile] = ["key", "pem"].map((ending) => join(folder, `${name}.${ending}`));
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=${name}`;
  const files = ["-addext", `subjectAltName=${subjects}`, "-keyout", keyFile, "-out", certFile];
  execFileSync("openssl", [...request.split(" "), ...files], { stdio: "pipe" });
  return { keyFile, certFile, key: readFileSync(keyFile), cert: readFileSync(certFile) };
}

export const NAMELESS = "nameless.localhost";

/** Answers every name but `NAMELESS` with 127.0.0.1, and twice, so that nginx would have a second address to retry on. */
export async function startNameServer() {
  const socket = createSocket("udp4");
  const record = Buffer.from("c00c000100010000003c00047f000001", "hex");
  socket.on("message", (query, { port, address }) => {
    const isKnown = !query.includes("nameless");
    const header = Buffer.from(isKnown ? "81800001000200000000" : "81830001000000000000", "hex");
    socket.send(
      Buffer.concat([query.subarray(0, 2), header, query.subarray(12), ...(isKnown ? [record, record] : [])]),
      port,
      address,
    );
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  return { address: `127.0.0.1:${socket.address().port}`, close: () => socket.close() };
}

export async function freePort() {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Starts nginx from the shipped file, with only its addresses, files, token and hosts replaced. */
export async function startRelay({ folder, token, hosts, resolver, certificate, trusted }) {
  const home = mkdtempSync(join(folder, "nginx-"));
  const port = await freePort();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  const edits = [
    ["\\Q<token>", `\\Q${token}`],
    [/(?: +api\S+ api\S+;\n)+/, hosts.map((host) => `${host} ${host};\n`).join("")],
    ["127.0.0.53", resolver],
    ["listen 443", `listen 127.0.0.1:${port}`],
    ["/etc/ssl/relay/fullchain.pem", certificate.certFile],
    ["/etc/ssl/relay/privkey.pem", certificate.keyFile],
    ["/etc/ssl/certs/ca-certificates.crt", trusted],
    [/\/var\/log\/nginx|\/run(?=\/)/g, home],
    ["\nhttp {", `\nhttp {${temporary.map((kind) => `${kind}_temp_path ${home}/${kind};`).join("")}`],
  ];
  let config = SHIPPED;
  for (const [shipped, mine] of edits) {
    expect(config).toMatch(shipped);
    config = config.replace(shipped, () => mine);
  }
  writeFileSync(join(home, "nginx.conf"), config);

  const options = ["-c", join(home, "nginx.conf"), "-e", "stderr"];
  execFileSync(NGINX, [...options, "-t"], { stdio: "pipe" });
  const nginx = spawn(NGINX, [...options, "-g", "daemon off;"], { stdio: ["ignore", "ignore", "inherit"] });
  const read = (name) => readFileSync(join(home, name), "utf8");
  // It writes its process id once it is listening.
  await vi.waitFor(() => expect(Number(read("nginx.pid"))).toBe(nginx.pid), 30_000);
  return {
    port,
    logs: () => read("relay.log") + read("error.log"),
    async close() {
      nginx.kill();
      await once(nginx, "exit");
    },
  };
}
