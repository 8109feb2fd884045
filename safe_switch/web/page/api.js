// Calls to the server. Paths are relative, so a proxy may serve the page under a prefix.

const PATIENCE = { GET: 4000, POST: 10000, DELETE: 10000 }; // milliseconds

// `status` is 0 if no answer came.
export class Refusal extends Error {
  constructor(status, message) {
    super(message[0].toUpperCase() + message.slice(1) + ".");
    this.status = status;
  }
}

export async function call(method, path, body, headers = {}) {
  const token = localStorage.getItem("token");
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), PATIENCE[method]);
  let response, answer;
  try {
    response = await fetch(`api/${path}`, {
      method,
      body: body && JSON.stringify(body),
      headers: {
        ...headers,
        ...(body && { "Content-Type": "application/json" }),
        ...(token && { Authorization: `Bearer ${token}` }),
      },
      signal: abort.signal,
    });
    const csv = response.headers.get("Content-Type").startsWith("text/csv");
    answer = await (csv ? response.blob() : response.json());
  } catch {
    throw new Refusal(0, "the server does not answer");
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw new Refusal(response.status, answer.error.message);
  return answer;
}

export const orderPath = (id) => `orders/${encodeURIComponent(id)}`;

// For a button: a refusal must not go unseen.
export const orAlert = (promise) => promise.catch((error) => alert(error.message));
