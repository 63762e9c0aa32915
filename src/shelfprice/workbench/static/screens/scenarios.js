// Step 4: make, run, copy, rename and compare scenarios.

import { go, html, minus, toggled, useState } from "../view.js";
import { attempt, change, isActive, store } from "../server.js";
import { Comparison } from "../parts/comparison.js";
import { Button, Check, Dialog, TextInput } from "../parts/controls.js";
import { runScenario } from "../parts/jobs.js";

export const HOLDS = {
  index: ["The price index", "Today's basket costs no more"],
  volume: ["The volume", "No fewer units are sold"],
  zones: ["Price zones", "Stores with one price keep sharing it"],
  families: ["Price families", "Items with one price keep sharing it"],
};
const STARTS = [
  ["Same price index", ["index"], "Better prices, not dearer ones: today's basket costs no more."],
  ["Same volume", ["volume"], "The best prices that sell no fewer units."],
  ["Free", [], "The best prices within 10% of today's."],
];
const OTHER_KINDS = { promote: "Which items go on offer in which week, and how deep.", markdown: "When and how far to cut prices to clear stock." };
const MOST_COMPARED = 6; // As many as the charts have colours.

async function create(name, kind, hold) {
  const made = await attempt("POST", "scenarios", { name, kind, hold });
  if (made) go("rules", made.id);
}

export function NewScenario({ isFirst }) {
  const others = Object.entries(store.about.kinds).filter(([kind]) => kind !== "optimize");
  const start = (name, kind, hold, text) => html`
    <${Button} class="start" onClick=${() => create(name, kind, hold)}><b>${name}</b><span class="small">${text}</span><//>`;
  const lead = html`<p class="lead">A scenario is a set of rules and the prices that they give. Pick a start; every rule can be changed afterwards.</p>`;
  return html`
    ${isFirst ? html`<header><h1>Start a scenario</h1>${lead}</header>` : html`<h2>New scenario</h2>${lead}`}
    <div class="starts">
      ${STARTS.map(([name, hold, text]) => start(name, "optimize", hold, text))}
      ${others.map(([kind, { title }]) => start(title, kind, [], OTHER_KINDS[kind]))}
    </div>`;
}

function statusOf({ job, run }) {
  if (isActive(job)) return "Running";
  if (job?.error) return job.error.conflict ? "Rules conflict" : "Failed";
  if (job?.state === "interrupted" || job?.state === "cancelled") return heading(job.state);
  return !run ? "Not run" : run.stale.length ? "Out of date" : run.headline?.verdict ?? "Draft";
}

export function ScenariosScreen({ state: { scenarios }, scenario: current }) {
  const [leftOut, setLeftOut] = useState([]), [dialog, setDialog] = useState(null), [kind, setKind] = useState(current.kind);
  const kinds = distinct(scenarios.map((each) => each.kind)), shownKind = kinds.includes(kind) ? kind : kinds[0];
  const compared = scenarios.filter((each) => each.run && each.kind === shownKind && !leftOut.includes(each.id)).slice(0, MOST_COMPARED);
  function line(each) {
    const { id, name, run, job } = each, status = statusOf(each), isCompared = compared.includes(each);
    const compare = (isOn) => { setKind(each.kind); setLeftOut(isOn ? leftOut.filter((other) => other !== id) : toggled(leftOut, id)); };
    return html`
      <tr key=${id}>
        <td>${run && html`<${Check} label="Compare ${name}" checked=${isCompared} onChange=${compare} />`}</td>
        <th scope="row"><a href="#/${run && !job?.error ? "review" : "rules"}/${id}">${name}</a></th>
        <td>${store.about.kinds[each.kind].title}</td>
        <td><span class=${isActive(job) ? "working" : `tag ${status === "Proven best" ? "good" : "warm"}`}>${status}</span></td>
        <td class="number strong">${run?.headline ? `${minus(run.headline.expected)} ${run.headline.goal}` : "–"}</td>
        <td><div class="actions">
          <a class="button" href="#/rules/${id}" aria-label="Rules of ${name}">Rules</a>
          ${isActive(job) ? html`<${Button} aria-label="Cancel ${name}" onClick=${() => attempt("DELETE", `scenarios/${id}/run`)}>Cancel<//>`
            : html`<${Button} aria-label="Run ${name}" onClick=${() => runScenario(each)}>Run<//>`}
          <${Button} aria-label="Copy ${name}" onClick=${() => attempt("POST", `scenarios/${id}/copy`)}>Copy<//>
          <button aria-label="Rename ${name}" onClick=${() => setDialog([Rename, each])}>Rename</button>
          <button aria-label="Delete ${name}" onClick=${() => setDialog([Delete, each])}>Delete</button>
        </div></td>
      </tr>`;
  }
  return html`
    <header><h1>Scenarios</h1><p class="lead">Copy one to try other rules. Tick up to ${MOST_COMPARED} of one kind to compare them.</p></header>
    <table class="data scenarios" aria-label="Scenarios">
      <thead><tr><th>Compare</th><th>Name</th><th>Kind</th><th>Status</th><th class="number">Expected change</th><td></td></tr></thead>
      <tbody>${scenarios.map(line)}</tbody>
    </table>
    ${compared.length > 0 && html`<${Comparison} scenarios=${compared} />`}
    <section><${NewScenario} /></section>
    ${dialog && html`<${dialog[0]} scenario=${dialog[1]} onClose=${() => setDialog(null)} />`}`;
}

function Rename({ scenario, onClose }) {
  const [name, setName] = useState(scenario.name);
  return html`
    <${Dialog} title="Rename ${scenario.name}" action="Rename" onClose=${onClose} onSubmit=${(seen) => change("PUT", `scenarios/${scenario.id}`, { name }, { seen })}>
      <${TextInput} label="New name" value=${name} onText=${setName} required maxlength="120" />
    <//>`;
}

const Delete = ({ scenario, onClose }) => html`
  <${Dialog} title="Delete ${scenario.name}?" action="Delete" onClose=${onClose} onSubmit=${(seen) => change("DELETE", `scenarios/${scenario.id}`, {}, { seen })}>
    <p>Its rules, locks and approvals go, and cannot be brought back. Its exports and its log stay.</p>
  <//>`;
