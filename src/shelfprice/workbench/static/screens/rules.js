// Step 3: a scenario's rules in forms. Every change is saved, and the prices follow it.

import { counted, html, readNumber, useState } from "../view.js";
import { attempt, change, download, isActive, store, tell, upload, useLoaded } from "../server.js";
import { Button, Check, Dialog, FileButton, Problem, Remarks, Select, TextInput } from "../parts/controls.js";
import { Fields, fromForm, summary, toForm } from "../parts/fields.js";
import { Gain, Proof, Totals, goalOf } from "../parts/headline.js";
import { RunProgress, RunTrouble } from "../parts/jobs.js";
import { HOLDS } from "./scenarios.js";

const WITHOUT_RULES = {
  optimize: "Each price may move up to 10%, keeping its ending and staying above cost.",
  promote: "Any item may be 10, 20 or 30% off, for one period at a time. A budget or a spacing will limit that.",
  markdown: "Prices may fall in steps of 10% of the regular price, to 70% off, and never rise.",
};
const FIRST_KIND = { optimize: "change", promote: "budget", markdown: "sell_through" };

const formOf = (kind) => store.about.forms.kinds.find((each) => each.kind === kind);
const settingsOf = ({ kind }) => store.about.forms.settings.filter(({ jobs }) => jobs.includes(kind));
const titleOf = (rule) => rule.name ?? formOf(rule.kind).title;
const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/** A request's body that applies `edit` to the list of rules as it is when the request is sent. */
const editing = (id, text, edit) => () => {
  const { rules } = store.state.scenarios.find((each) => each.id === id);
  return { text, rules: { ...rules, rule: edit(rules.rule) } };
};

export async function undo({ id }, seen) {
  const done = await attempt("POST", `scenarios/${id}/undo`, {}, { seen });
  if (done) tell(done.text);
}

export const UndoButton = ({ scenario }) => html`
  <${Button} disabled=${!scenario.undo} title=${scenario.undo ? `Undo: ${scenario.undo}` : null} onClick=${() => undo(scenario)}>Undo<//>`;

export function RulesScreen({ state, scenario }) {
  const { id, rules, run, job } = scenario, path = `scenarios/${id}/rules`;
  const { data: overview, error } = useLoaded(path, [rules, state.model.id]);
  const [open, setOpen] = useState(null);
  const source = { scenario: id, columns: overview?.columns ?? [], competitors: overview?.competitors ?? [] };
  const counts = overview && isSame(overview.rules.rule, rules.rule) ? overview.counts : [];
  const blamed = job?.error?.conflict ?? [];
  const remove = (rule, at) => attempt("PUT", path, editing(id, `Removed the rule '${titleOf(rule)}'`, (list) => list.filter((each, place) => place !== at || !isSame(each, rule))));
  function hold(rule, isOn) {
    const edit = (list) => [...list.filter(({ name }) => name !== rule.name), ...(isOn ? [rule] : [])];
    return attempt("PUT", path, editing(id, `${isOn ? "Added" : "Removed"} the rule '${rule.name}'`, edit));
  }
  return html`
    <header class="titled">
      <div><h1>Rules</h1><p class="lead">The prices of <b>${scenario.name}</b> follow every change.</p></div>
      <div class="actions">
        <${UndoButton} scenario=${scenario} />
        <${FileButton} accept=".toml,.txt" onFiles=${([file]) => file && upload(`${path}.toml`, file)}>Import TOML<//>
        <${Button} onClick=${() => download(`${path}.toml`, "rules.toml")}>Download TOML<//>
        <a class="button primary" href="#/review/${id}">Review the prices</a>
      </div>
    </header>
    <div class="beside">
      <div>
        ${error && html`<${Problem}>${error}<//>`}
        <${OwnTable} scenario=${scenario} />
        <${RunTrouble} scenario=${scenario} />
        <fieldset class="holds" hidden=${scenario.kind !== "optimize"}>
          <legend><h3>Keep as it is</h3></legend>
          ${Object.entries(overview?.holds ?? {}).map(([name, rule]) => html`
            <${Check} checked=${rules.rule.some((each) => each.name === rule.name)} onChange=${(isOn) => hold(rule, isOn)}>
              <span><b>${HOLDS[name][0]}</b><span class="small">${HOLDS[name][1]}</span></span>
            <//>`)}
        </fieldset>
        <div class="titled"><h3>Rules</h3><${Button} class="primary" onClick=${() => setOpen({})}>Add a rule<//></div>
        ${!rules.rule.length && html`<p class="lead">No rules yet. ${WITHOUT_RULES[scenario.kind]}</p>`}
        <ul class="rules" aria-label="Rules">
          ${rules.rule.map((rule, at) => html`
            <li class=${blamed.includes(counts[at]?.rule) || counts[at]?.problem ? "blamed" : ""}>
              <div class="grow">
                <b>${titleOf(rule)}</b> ${rule.priority && html`<span class="tag">May bend · priority ${rule.priority}</span>`}
                <p class="small">${[!titleOf(rule).startsWith(formOf(rule.kind).title) && formOf(rule.kind).title, summary(formOf(rule.kind).fields, rule)].filter(Boolean).join(" · ")}</p>
                <p class="small caution">${counts[at]?.problem ?? ""}</p>
              </div>
              <span class="small reach">${Number.isInteger(counts[at]?.prices) ? counted(counts[at].prices, "price") : ""}</span>
              <button aria-label="Edit ${titleOf(rule)}" onClick=${() => setOpen({ rule, at })}>Edit</button>
              <${Button} aria-label="Remove ${titleOf(rule)}" onClick=${() => remove(rule, at)}>Remove<//>
            </li>`)}
        </ul>
        <div class="titled">
          <div><h3>Settings</h3><p class="small">${summary(settingsOf(scenario), { objective: "profit", ...rules }) || "As usual"}</p></div>
          <button onClick=${() => setOpen("settings")}>Change the settings</button>
        </div>
        ${run && !run.stale.length && html`<${Remarks} title="What to distrust" items=${run.headline?.warnings} />`}
      </div>
      <div class="panel outcome" role="region" aria-label="Result" data-run=${run?.id}>
        ${run && html`
          <div class=${run.stale.length ? "faded" : ""}>
            <${Gain} run=${run} isRunning=${isActive(job)} />
            <${Totals} check=${run.check} title="This plan" goal=${goalOf(scenario)} />
            <p class="caption">${run.check.moves}</p>
            <${Proof} headline=${run.headline} />
          </div>`}
        ${!run && !isActive(job) && html`<p class="small">The gain and the totals appear here once the scenario has prices.</p>`}
        <${RunProgress} scenario=${scenario} />
      </div>
    </div>
    ${open === "settings" ? html`<${SettingsDialog} scenario=${scenario} source=${source} onClose=${() => setOpen(null)} />`
      : open && html`<${RuleDialog} ...${open} scenario=${scenario} source=${source} total=${overview?.prices} onClose=${() => setOpen(null)} />`}`;
}

const TABLES = {
  offers: "Optional. It lists vehicles such as a feature or a display, supplier funding, and offers already agreed.",
  stock: "It needs the columns item and stock. It may have zone, channel, salvage and exit_date.",
};

function OwnTable({ scenario: { id, kind, table } }) {
  const contents = store.about.kinds[kind].table;
  return contents && html`
    <div class="titled own-table">
      <div><h3>Table of ${contents}${table ? `: ${table}` : ""}</h3><p class="small">${TABLES[contents]}</p></div>
      <div class="actions">
        ${table && html`<${Button} onClick=${() => attempt("DELETE", `scenarios/${id}/table`)}>Remove the table<//>`}
        <${FileButton} onFiles=${([file]) => file && upload(`scenarios/${id}/table`, file)}>${table ? "Replace" : "Add"} the ${contents}<//>
      </div>
    </div>`;
}

function RuleDialog({ rule: original, at, scenario, source, total, onClose }) {
  const kinds = store.about.forms.kinds.filter(({ jobs }) => jobs.includes(scenario.kind));
  const blank = (kind) => ({ kind, form: toForm(formOf(kind).fields, original ?? {}) });
  const [{ kind, form }, setDraft] = useState(() => blank(original?.kind ?? FIRST_KIND[scenario.kind]));
  const [isTouched, setTouched] = useState(Boolean(original));
  const { fields, about } = formOf(kind);
  const read = () => ({ kind, ...fromForm(fields, form, original ?? {}) });
  let rule, problem;
  try { rule = read(); } catch (error) { problem = error.message; }
  const reach = useLoaded(rule && `scenarios/${scenario.id}/count`, [], { rule });
  problem ??= reach.error ?? reach.data?.problem;
  function save(seen) {
    const saved = read();
    // Reasons and conflicts quote a rule by its name, so a new one always gets a short one.
    const { title } = formOf(kind), taken = scenario.rules.rule.map(({ name }) => name);
    if (!original) saved.name ??= [title, ...taken.map((_, number) => `${title} ${number + 2}`)].find((name) => !taken.includes(name));
    // If another tab has changed or removed the original, this one is added beside its work.
    const edit = (list) => (original && isSame(list[at], original) ? list.with(at, saved) : [...list, saved]);
    return change("PUT", `scenarios/${scenario.id}/rules`, editing(scenario.id, `${original ? "Changed" : "Added"} the rule '${titleOf(saved)}'`, edit), { seen });
  }
  const footer = html`<span role="status" class=${problem && isTouched ? "caution" : "small"}>
    ${problem ? (isTouched ? heading(problem[0]) + problem.slice(1) : "") : reach.data && `Touches ${FORMATS.integer(reach.data.prices)} of ${counted(total, "price")}.`}</span>`;
  return html`
    <${Dialog} title=${original ? `Edit ${titleOf(original)}` : "Add a rule"} action="Save the rule" onSubmit=${save} onClose=${onClose} footer=${footer}>
      ${!original && html`<${Select} label="Kind of rule" value=${kind} options=${kinds.map((each) => [each.kind, each.title])} onChange=${(to) => { setDraft(blank(to)); setTouched(false); }} />`}
      <p class="about">${about}</p>
      <${Fields} key=${kind} fields=${fields} form=${form} source=${source} onChange=${(to) => { setDraft({ kind, form: to }); setTouched(true); }} />
    <//>`;
}

function SettingsDialog({ scenario, source, onClose }) {
  const fields = settingsOf(scenario), [original] = useState(scenario.rules);
  const [form, setForm] = useState(() => toForm(fields, original)), [limit, setLimit] = useState(String(scenario.time_limit));
  function save(seen) {
    const rules = { ...fromForm(fields, form, original), rule: scenario.rules.rule }, seconds = readNumber(limit);
    if (!(seconds > 0)) throw new Error("Time limit: give a number of seconds above zero.");
    return change("PUT", `scenarios/${scenario.id}/rules`, { rules, time_limit: seconds, text: "Changed the settings" }, { seen });
  }
  return html`
    <${Dialog} title="Settings" action="Save the settings" onSubmit=${save} onClose=${onClose}>
      <${Fields} fields=${fields} form=${form} source=${source} onChange=${setForm} />
      <div class="fields"><${TextInput} label="Time limit" unit="s" hint="For the search and its explanations" value=${limit} onText=${setLimit} /></div>
    <//>`;
}
