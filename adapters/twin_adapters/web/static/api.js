// Asks the daemon. Addresses are relative, so that the page also works under a proxy's prefix.

const TOKEN = "twin-token";
const PATIENCE_MS = 10_000;

export class Refusal extends Error {
  constructor(status, { detail, field }) {
    super(detail);
    Object.assign(this, { status, field });
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN, token.trim());
export const zonePath = (zone, rest) => `zones/${encodeURIComponent(zone)}/${rest}`;

export const get = (path) => request(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
export const post = (path, body) =>
  request(path, { method: "POST", body: JSON.stringify(body), signal: AbortSignal.timeout(6 * PATIENCE_MS) });

async function request(path, options) {
  const response = await fetch(`api/v1/${path}`, { ...options, headers: authorization() });
  if (response.ok) return response.json();
  throw new Refusal(response.status, await response.json().catch(() => ({ detail: response.statusText })));
}

function authorization() {
  if (!hasToken()) return {};
  // A header holds bytes, and the daemon compares those of UTF-8.
  const bytes = new TextEncoder().encode(sessionStorage.getItem(TOKEN));
  return { Authorization: `Bearer ${String.fromCharCode(...bytes)}` };
}
