// Step 1: the files, each column's role, and what the reader mended or doubted.

import { counted, go, html, readNumber, useState } from "../view.js";
import { attempt, isActive, store, tell, upload, useLoaded } from "../server.js";
import { Button, Check, FileButton, Loaded, Loading, Problem, Remarks, SavedText, Select } from "../parts/controls.js";
import { Ending, Progress } from "../parts/jobs.js";

const USES = [["sales", "Sales"], ["items", "Items"], ["stores", "Stores"], ["join", "Prices or costs by date"], ["unused", "Not used"]];
const USUAL_ROLES = ["date", "item", "units", "price", "revenue", "zone", "channel", "category", "cost", "regular_price", "driver", "competitor", "ignored"];
const CHOICES = {
  period: ["Period", ["daily", "weekly", "monthly"]],
  missing: ["Missing rows", ["zero", "zero-throughout", "unknown"]],
  duplicates: ["Doubled rows", ["sum", "first", "last"]],
  date_format: ["Order of dates", ["dmy", "mdy", "ymd"]],
  decimal: ["Decimal mark", [".", ","]],
  fiscal_pattern: ["Fiscal pattern", ["4-4-5", "4-5-4", "5-4-4", "4-weekly"]],
};
const TEXTS = { fiscal_start: ["Fiscal year starts", "YYYY-MM-DD"], sheet: ["Sheet", "All with sales"], encoding: ["Encoding", "Automatic"] };

const saveSettings = (changes, seen) => attempt("PUT", "reading", () => ({ settings: { ...store.state.settings, ...changes } }), { seen });

export function DataScreen({ state }) {
  const [sending, setSending] = useState(null), [isOver, setOver] = useState(false);
  async function add(files) {
    for (const file of files) {
      setSending(file.name);
      const added = await upload("files", file);
      if (!added) break;
      tell(`${added.text}.`);
    }
    setSending(null);
  }
  const dropping = {
    onDragOver: () => setOver(true),
    onDragLeave: () => setOver(false),
    onDrop: ({ dataTransfer }) => { setOver(false); add([...dataTransfer.files]); },
  };
  const isNew = !state.files.length;
  const zone = html`
    <div class="drop ${isOver ? "over" : ""}">
      ${sending ? html`<${Loading}>Adding ${sending}<//>` : html`<p><b>${isNew ? "Drop your sales export here" : "Drop later sales here"}</b></p>`}
      <p class="small">CSV, Excel or Parquet, up to ${store.about.most_bytes / 1e6} MB each. Tables of items and stores are welcome too.</p>
      <${FileButton} multiple isPrimary=${isNew} onFiles=${add}>Choose files<//>
    </div>`;
  return html`<div class="page" ...${dropping}>${isNew ? html`<${Welcome}>${zone}<//>` : html`<${Sales} state=${state}>${zone}<//>`}</div>`;
}

function Welcome({ children }) {
  async function openDemo() {
    const first = await attempt("POST", "demo");
    if (first) go("review", first.id);
  }
  return html`
    <header>
      <h1>From an export to approved prices</h1>
      <p class="lead">Give it a sales history with a date, an item, units and a price. Stores, costs and promotions are used if they are there. Nothing leaves this machine.</p>
    </header>
    <div class="halves welcome">
      ${children}
      <div class="panel">
        <p><b>Or look around first</b></p>
        <p class="small">Real grocery sales from The Complete Journey, by 84.51°, with an assumed margin and three scenarios to compare.</p>
        <${Button} onClick=${openDemo}>Open the demo<//>
      </div>
    </div>`;
}

function Sales({ state, children }) {
  const { files, reading, read_job: job, model } = state;
  const page = useLoaded(reading && job?.state !== "failed" && `results/${reading.id}`);
  const isReady = reading?.is_readable && job.state === "done";
  async function fit() {
    if ((model && !model.is_stale) || (await attempt("POST", "fit", { family: model?.family ?? "auto" }))) go("fit");
  }
  return html`
    <header class="titled">
      <div><h1>Data</h1><p class="lead">${page.data?.summary?.join(". ") ?? "Your files, and how they are read."}</p></div>
      <${Button} class="primary" disabled=${!isReady} onClick=${fit}>${model && !model.is_stale ? "See the fit" : "Fit a model"}<//>
    </header>
    <div class="halves"><${Files} files=${files} />${children}</div>
    ${!job && html`<${Problem}><p>No file is used as sales. Choose “Sales” beside one, or add another.</p><//>`}
    ${isActive(job) && html`<${Progress} job=${job} />`}
    <${Ending} job=${job} onRetry=${() => attempt("POST", "reading")} />
    ${job?.state === "failed" && html`<p class="small">To leave a file out, choose “Not used” beside it. A file of the same name replaces it.</p>`}
    ${(page.data || page.error) && html`<${Loaded} from=${page}>${(data) => html`<${Reading} page=${data} state=${state} isFresh=${page.isFresh && !isActive(job)} />`}<//>`}
    ${job && html`<${Settings} settings=${state.settings} columns=${page.data?.columns ?? []} />`}
    ${page.data?.notes && html`
      <section id="page-notes"><h2>What was read and mended</h2><ul>${page.data.notes.map((note) => html`<li>${note}</li>`)}</ul></section>`}`;
}

const Files = ({ files }) => html`
  <div class="files"><table class="data" aria-label="Files">
    <thead><tr><th>File</th><th class="number">Size</th><th>Used as</th></tr></thead>
    <tbody>${files.toReversed().map(({ id, name, bytes, role }) => html`
      <tr key=${id} class=${role === "unused" ? "faded" : ""}>
        <td class="strong">${name}</td>
        <td class="number">${bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`}</td>
        <td><${Select} isBare label="Use of ${name}" value=${role} options=${USES} onChange=${(use) => attempt("PUT", `files/${id}`, { role: use })} /></td>
      </tr>`)}
    </tbody>
  </table></div>`;

function Reading({ page, state, isFresh }) {
  const [steady, items] = page.too_steady ?? [];
  const doubts = [...(page.warnings ?? []), steady > 0 && `Prices moved too little to learn from for ${FORMATS.integer(steady)} of ${counted(items, "item")}. Those lean on similar items.`];
  const roles = distinct([...USUAL_ROLES, ...store.about.roles]);
  function RoleOf({ column, role }) {
    const found = role.startsWith("competitor") ? "competitor" : role;
    const value = isFresh ? found : state.roles[column]?.role ?? found;
    const options = (roles.includes(value) ? roles : [value, ...roles]).map((name) => [name, heading(name)]);
    return html`<${Select} isBare label="Role of ${column}" value=${value} options=${options} onChange=${(to) => attempt("PUT", "roles", { column, role: to, was: role })} />`;
  }
  return html`
    ${page.error && isFresh && html`<${Problem}><p>${page.error}</p><//>`}
    ${page.without_cost > 0 && html`
      <div class="problem">
        <p>There is no cost for ${counted(page.without_cost, "price")}, so profit is unknown. Give a column the role “cost”, add a table of items with costs, or assume a margin. Otherwise the goal is revenue.</p>
        <${Margin} label="Margin to assume" />
      </div>`}
    <${Remarks} title="What to distrust" items=${doubts.filter(Boolean)} />
    <section>
      <div class="titled">
        <div><h2>Columns</h2><p class="lead">Change any role. Your choices are kept for later files with the same headers.</p></div>
        ${Object.keys(state.roles).length > 0 && html`<${Button} onClick=${() => attempt("DELETE", "roles")}>Reset the roles<//>`}
      </div>
      <table class="data preview" aria-label="Preview">
        <thead><tr><th>Column</th><th>Role</th><th colspan=${page.rows.length}>First rows</th></tr></thead>
        <tbody>${page.columns.map((each, at) => html`
          <tr key=${each.column} class=${each.role === "ignored" ? "ignored" : ""}>
            <th scope="row" title=${each.column}>${each.column}</th><td>${RoleOf(each)}</td>${page.rows.map((row) => html`<td title=${row[at]}>${row[at]}</td>`)}
          </tr>`)}
        </tbody>
      </table>
    </section>`;
}

function Margin({ label }) {
  const { margin } = store.state.settings;
  function save(text, seen) {
    const percent = readNumber(text.replace("%", ""));
    if (text && !(percent >= 1 && percent < 100)) return tell("Give the margin as a percentage from 1 to 99, such as 30.", true);
    return saveSettings({ margin: text ? percent / 100 : null }, seen);
  }
  return html`<${SavedText} label=${label} unit="%" inputmode="decimal" value=${margin ? Number((100 * margin).toFixed(6)) : ""} onSave=${save} />`;
}

function Settings({ settings, columns }) {
  const [[keptColumn, kept] = []] = Object.entries(settings.where ?? {});
  const [picked, setPicked] = useState(null), column = picked ?? keptColumn;
  function keep(by, text, seen) {
    const values = text.split(";").map((each) => each.trim()).filter(Boolean);
    return saveSettings({ where: by && values.length ? { [by]: values } : null }, seen);
  }
  const names = distinct([...columns.map((each) => each.column), "category", keptColumn].filter(Boolean));
  return html`
    <section>
      <h2>How to read them</h2>
      <p class="lead">Most files need none of this. Where one leaves a doubt, a message names the setting.</p>
      <div class="fields settings">
        <${Margin} label="Assumed margin" />
        ${Object.entries(CHOICES).map(([name, [label, values]]) => html`
          <${Select} label=${label} value=${settings[name] ?? null} options=${[[null, "Automatic"], ...asOptions(values)]} onChange=${(value) => saveSettings({ [name]: value })} />`)}
        ${Object.entries(TEXTS).map(([name, [label, placeholder]]) => html`
          <${SavedText} label=${label} placeholder=${placeholder} value=${settings[name] ?? ""} onSave=${(text, seen) => saveSettings({ [name]: text || null }, seen)} />`)}
        <${Select} label="Keep only" value=${column ?? ""} options=${[["", "All rows"], ...asOptions(names)]} onChange=${(name) => { setPicked(name); if (keptColumn) keep(name, ""); }} />
        ${column && html`<${SavedText} label="With the values" hint="Put ; between several" value=${kept?.join("; ") ?? ""} onSave=${(text, seen) => keep(column, text, seen)} />`}
        <div class="whole"><${Check} checked=${Boolean(settings.one_unit_a_row)} onChange=${(is) => saveSettings({ one_unit_a_row: is || null })}>Each row is one unit<//></div>
      </div>
    </section>`;
}
