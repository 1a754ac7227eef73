import { Agent, request } from "node:http";

const agent = new Agent({ keepAlive: true, timeout: 2000 });

/**
 * One HTTP request, sent exactly as written: unlike `fetch`, it can set `Host` and leaves the path alone.
 * A list as the body is sent in chunks, with no declared length.
 */
export function send(origin, path, { method, headers = {}, body, signal } = {}) {
  return new Promise((resolve, reject) => {
    const given = Object.entries(headers).filter(([, value]) => value !== undefined);
    if (body !== undefined && !Array.isArray(body)) given.push(["content-length", Buffer.byteLength(body)]);
    const options = { path, agent, signal, maxHeaderSize: 2 ** 18, headers: Object.fromEntries(given) };
    const outgoing = request(origin, { ...options, method: method ?? (body === undefined ? "GET" : "POST") });
    outgoing.on("error", reject).on("response", (incoming) => {
      incoming.toArray().then((chunks) => {
        const bytes = Buffer.concat(chunks);
        const { statusCode: status, headers } = incoming;
        const text = bytes.toString();
        resolve({
          status,
          headers,
          bytes,
          text,
          code: headers["gateway-error"],
          json: () => JSON.parse(text),
        });
      }, reject);
    });
    for (const chunk of [body ?? []].flat()) outgoing.write(chunk);
    outgoing.end();
  });
}
