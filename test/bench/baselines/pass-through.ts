export default {
  fetch(request, env) {
    const { method, body } = request;
    return fetch(env.PROVIDER + new URL(request.url).pathname, {
      method,
      body,
      headers: { "content-type": "application/json" },
    });
  },
};
