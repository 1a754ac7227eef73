// What every call through the gateway owes, done as cheaply as it can be: a time limit, a log line and three headers.
// A baseline takes these on only as `+duties`, to show how much of a gap they explain.

/** The reply is read whole, as it must be to be searched for secrets. */
export async function fetchInTime(url, init) {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), 30_000);
  const response = await fetch(url, { ...init, signal: controller.signal });
  const reply = await response.arrayBuffer();
  clearTimeout(timer);
  return { status: response.status, headers: Object.fromEntries(response.headers), reply };
}

export async function logged(send) {
  const startedAt = Date.now();
  const { status, headers, reply } = await send();
  const [requestId, ms] = [crypto.randomUUID(), Date.now() - startedAt];
  console.log(JSON.stringify({ kind: "call", requestId, account: "falcon", caller: "backend", status, ms }));
  const ours = {
    "gateway-request-id": requestId,
    "cache-control": "no-store",
    "server-timing": `provider;dur=${ms}`,
  };
  return new Response(reply, { status, headers: { ...headers, ...ours } });
}
