// Small controls and states that every screen uses.

import { html, useEffect, useLayoutEffect, useRef, useState } from "../view.js";
import { store } from "../server.js";

export const Loading = ({ children }) => html`<p class="working" role="status">${children}…</p>`;
export const Problem = ({ children }) => html`<div class="problem" role="alert">${children}</div>`;

/** A screen with nothing to show says why, and links to `next`: [screen, text]. */
export const Empty = ({ title, next, children }) => html`
  <div class="empty-state">
    <h1>${title}</h1>
    <div class="lead">${children}</div>
    ${next && html`<a class="button primary" href="#/${next[0]}">${next[1]}</a>`}
  </div>`;

export const Remarks = ({ title, items }) => items?.length > 0 && html`
  <aside><h2>${title}</h2><ul>${items.map((text) => html`<li>${text}</li>`)}</ul></aside>`;

/** What `useLoaded` gave: its error, a sign of work, or `children(data)`. */
export const Loaded = ({ from: { data, error }, doing, children }) =>
  (error ? html`<${Problem}>${error}<//>` : data ? children(data) : html`<${Loading}>${doing}<//>`);

/** It ignores clicks until the work of the last one is done, but keeps the focus. */
export function Button({ onClick, children, ...rest }) {
  const [isBusy, setBusy] = useState(false);
  async function click(event) {
    if (isBusy) return;
    setBusy(true);
    try { await onClick(event); } finally { setBusy(false); }
  }
  return html`<button type="button" aria-busy=${isBusy} onClick=${click} ...${rest}>${children}</button>`;
}

/** `options` are [value, text]. A value may be of any type. */
export function Select({ label, value, options, onChange, isBare, hint }) {
  const at = Math.max(0, options.findIndex(([each]) => each === value));
  const select = html`
    <select aria-label=${label} value=${at} onChange=${({ target }) => onChange(options[target.value][0])}>
      ${options.map(([, text], place) => html`<option value=${place}>${text}</option>`)}
    </select>`;
  return isBare ? select : html`<label><span class="label">${label}</span>${select}${hint && html`<span class="hint">${hint}</span>`}</label>`;
}

export const Check = ({ label, checked, onChange, children }) => html`
  <label class="check"><input type="checkbox" checked=${checked} aria-label=${label} onChange=${({ target }) => onChange(target.checked)} />${children}</label>`;

export const TextInput = ({ label, hint, unit, onText, ...rest }) => html`
  <label>
    <span class="label">${label}</span>
    <span class="with-unit"><input aria-label=${label} autocomplete="off" onInput=${({ target }) => onText(target.value)} ...${rest} />${unit}</span>
    ${hint && html`<span class="hint">${hint}</span>`}
  </label>`;

/** Text that is saved when it is left. `onSave(text, seen)` gets the revision at which typing began. */
export function SavedText({ value, onSave, ...rest }) {
  const [draft, setDraft] = useState(null);
  const onText = (text) => setDraft({ seen: store.state.revision, ...draft, text });
  const onChange = async ({ target }) => { await onSave(target.value.trim(), draft?.seen); setDraft(null); };
  return html`<${TextInput} value=${draft?.text ?? value} onText=${onText} onChange=${onChange} ...${rest} />`;
}

export function FileButton({ onFiles, children, accept, multiple, isPrimary }) {
  const chosen = async ({ target }) => { await onFiles([...target.files]); target.value = ""; };
  return html`
    <label class="button ${isPrimary ? "primary" : ""}">
      ${children}<input class="unseen" type="file" accept=${accept} multiple=${multiple} onChange=${chosen} />
    </label>`;
}

/**
 * A modal form. `onSubmit(seen)` gets the revision at which it was opened. If that throws, the form
 * stays open with the message and everything that was typed.
 */
export function Dialog({ title, action, onSubmit, onClose, footer, children }) {
  const dialog = useRef(), seen = useRef(store.state.revision), isBusy = useRef(false);
  const [error, setError] = useState(null);
  useLayoutEffect(() => dialog.current.showModal(), []);
  async function submit(event) {
    event.preventDefault();
    if (isBusy.current) return;
    isBusy.current = true;
    try {
      await onSubmit(seen.current);
      dialog.current?.close();
    } catch (refusal) {
      setError(refusal.message);
      if (refusal.status === 409) seen.current = store.state.revision; // The reader now knows.
    }
    isBusy.current = false;
  }
  return html`
    <dialog ref=${dialog} onClose=${onClose} aria-label=${title}>
      <form onSubmit=${submit}>
        <h2>${title}</h2>
        <div class="dialog-body">${children}</div>
        ${error && html`<${Problem}>${error}<//>`}
        <div class="actions">
          <span class="grow">${footer}</span>
          <button type="button" onClick=${() => dialog.current.close()}>Cancel</button>
          <button class="primary">${action}</button>
        </div>
      </form>
    </dialog>`;
}

/** A place for the report's scripts to draw in. `draw(node)` runs again when `of` changes. */
export function Drawn({ of, draw }) {
  const holder = useRef();
  useEffect(() => {
    const node = holder.current;
    draw(node);
    return () => {
      node.querySelectorAll("canvas").forEach((canvas) => Chart.getChart(canvas)?.destroy());
      node.replaceChildren();
    };
  }, of);
  return html`<div ref=${holder}></div>`;
}

export function Plot({ of, plot }) {
  function draw(node) {
    const chart = figure();
    node.append(chart.node);
    chart.draw(plot());
  }
  return html`<${Drawn} of=${of} draw=${draw} />`;
}
