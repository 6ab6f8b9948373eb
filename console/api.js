// Requests to the daemon. The credential is kept for this tab alone.

const KEY = "pdsr-credential";

class Refused extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Whether the daemon answered, and with this status if one is given. @type {(error: unknown, status?: number) => boolean} */
export const isRefusal = (error, status) => error instanceof Refused && error.status === (status ?? error.status);

/** @type {(credential: string) => void} */
export const setCredential = (credential) => sessionStorage.setItem(KEY, credential.replace(/[^!-~]/g, ""));

/** @type {(path: string, seconds: number, body?: object) => Promise<Response>} */
async function request(path, seconds, body) {
  const credential = sessionStorage.getItem(KEY);
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { "Content-Type": "application/json", ...(credential ? { Authorization: `Bearer ${credential}` } : {}) },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(1000 * seconds),
  });
  if (response.ok) return response;
  // Another may have been given while this one was on its way.
  if (response.status === 401 && sessionStorage.getItem(KEY) === credential) setCredential("");
  const answer = await response.json().catch(() => ({}));
  throw new Refused(response.status, answer.error ?? `the server answered ${response.status}`);
}

/** @type {<T>(path: string, seconds?: number) => Promise<T>} */
export const get = async (path, seconds = 30) => (await request(path, seconds)).json();

/** @type {<T>(path: string, body: object) => Promise<T>} */
export const post = async (path, body) => (await request(path, 45, body)).json();

/** @type {(path: string) => Promise<Blob>} */
export const getFile = async (path) => (await request(path, 120)).blob();

/** @type {(error: unknown) => string} */
export function explain(error) {
  const text = error instanceof Refused ? error.message : "the daemon does not answer";
  return `${text[0].toUpperCase()}${text.slice(1)}.`;
}
