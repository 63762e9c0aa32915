// Talking to the server. The page keeps no state that matters: it shows what the server has stored.

import { useEffect, useState } from "./view.js";

const TAB = crypto.randomUUID();
const POLL = { starting: 50, busy: 300, idle: 1500 }; // Milliseconds.
const GONE = "The workbench does not answer. If it has stopped, run shelfprice serve again and open the address that it prints. Every confirmed edit is saved.";

// Storage belongs to one port. A cookie would also go to every other server on this machine.
const given = new URLSearchParams(location.search).get("token");
if (given) localStorage.setItem("token", given);
if (location.search) history.replaceState(null, "", `/${location.hash}`);
const token = () => localStorage.getItem("token") ?? "";

/** `about` and `state` are the server's. `outage` and `notice` are messages to show. */
export const store = { about: null, state: null, outage: null, notice: null, onChange() {} };

function update(changes) {
  Object.assign(store, changes);
  store.onChange();
}

export const tell = (text, isError = false) => update({ notice: text && { text, isError } });
export const isActive = (job) => job?.state === "waiting" || job?.state === "running";
export const reportLink = (scenario) => `/report/${token()}/${scenario}/report.html`;

async function send(method, path, body, seen) {
  const headers = { Authorization: `Bearer ${token()}`, "X-Tab": TAB, "X-Seen": seen ?? 0 };
  const content = body instanceof Blob ? body : body && JSON.stringify(body);
  const response = await fetch(`/api/${path}`, { method, headers, body: content }).catch(() => {
    throw new Error(GONE);
  });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
  throw Object.assign(new Error(error), { status: response.status });
}

export const ask = async (path, body) => (await send(body ? "POST" : "GET", path, body)).json();

let timer, lastText, changedAt = 0, asked = 0, answered = 0;

export async function refresh() {
  const turn = ++asked;
  try {
    const about = store.about ?? (await ask("about"));
    const text = await (await send("GET", "state")).text();
    if (turn > answered && (text !== lastText || store.outage)) update({ about, state: JSON.parse((lastText = text)), outage: null });
    answered = Math.max(answered, turn);
  } catch (error) {
    update({ outage: error.message });
  }
  const { read_job, fit_job, scenarios = [] } = store.state ?? {};
  const isBusy = !store.outage && [read_job, fit_job, ...scenarios.map(({ job }) => job)].some(isActive);
  clearTimeout(timer);
  timer = setTimeout(refresh, !isBusy ? POLL.idle : performance.now() - changedAt < 1500 ? POLL.starting : POLL.busy);
}

let queue = Promise.resolve(), unsaved = 0;
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());

/**
 * Changes go one at a time, in order. `body` may be a function, so that it can build on the change
 * before. `seen` is the revision that the reader was looking at: the server refuses the change if
 * another tab has made one since. `early` answers without waiting for the new state.
 */
export function change(method, path, body, { seen = store.state.revision, early = false } = {}) {
  unsaved += 1;
  const sent = queue
    .then(async () => (await send(method, path, typeof body === "function" ? body() : body, seen)).json())
    .finally(() => { unsaved -= 1; changedAt = performance.now(); });
  queue = sent.then(refresh, refresh);
  return early ? sent : queue.then(() => sent);
}

/** As `change`, but a refusal is shown at the foot of the page, and the answer is then null. */
export function attempt(...request) {
  if (store.notice?.isError) tell(null);
  return change(...request).catch((error) => { tell(error.message, true); return null; });
}

export function upload(path, file) {
  const most = store.about.most_bytes;
  if (file.size <= most) return attempt("POST", `${path}?name=${encodeURIComponent(file.name)}`, file);
  tell(`${file.name} is over the limit of ${most / 1e6} MB. Compress it as .csv.gz or .parquet, split it, or use the command line.`, true);
  return null;
}

export async function download(path, name) {
  try {
    const href = URL.createObjectURL(await (await send("GET", path)).blob());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    tell(error.message, true);
  }
}

/** Loads again whenever the path, the body or a trigger changes. The last data stays meanwhile. */
export function useLoaded(path, triggers = [], body = undefined) {
  const [loaded, setLoaded] = useState({});
  const key = JSON.stringify([path, body, triggers, Boolean(store.outage)]);
  useEffect(() => {
    let isWanted = Boolean(path) && !store.outage;
    if (isWanted) ask(path, body).then((data) => isWanted && setLoaded({ data, body, key }), (error) => isWanted && setLoaded({ error: error.message, key }));
    return () => (isWanted = false);
  }, [key]);
  return path ? { ...loaded, isFresh: loaded.key === key } : {};
}
