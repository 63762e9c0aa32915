// How a job is going, or how it ended.

import { html, useEffect, useState } from "../view.js";
import { attempt, isActive, store } from "../server.js";
import { Button, Problem } from "./controls.js";

const DOING = { read: "Reading the sales", fit: "Reading the sales", draft: "Choosing prices", plan: "Choosing prices" };
const NOUNS = { read: "reading", fit: "fit", draft: "run", plan: "run" };

export function Progress({ job, onCancel, hasDraft }) {
  const [, setTick] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setTick(Date.now()), 1000);
    return () => clearInterval(timer);
  }, []);
  const { label, done, total, message } = job.progress;
  const seconds = Math.max(0, Math.floor((Date.now() - Date.parse(job.time)) / 1000));
  const steps = job.kind === "fit" && total > 1;
  const text = job.state === "waiting" ? "Waiting for its turn" : (job.kind === "plan" && hasDraft ? "Working out the reasons and the range" : label) ?? DOING[job.kind];
  return html`
    <div class="job">
      <progress aria-label=${text} ...${steps && done ? { value: done, max: total } : {}} key=${Boolean(steps && done)}></progress>
      <span role="status">${text}${steps ? `: ${done} of ${total}` : ""}</span>
      <span class="small">${seconds > 1 ? `${seconds} s` : ""}${message ? ` · ${message}` : ""}</span>
      ${onCancel && html`<${Button} onClick=${onCancel}>Cancel<//>`}
    </div>`;
}

/** Nothing for a job that is done, or that is still at work. */
export function Ending({ job, onRetry }) {
  const noun = NOUNS[job?.kind];
  const text = {
    failed: job?.error?.message,
    cancelled: `The ${noun} was cancelled.`,
    interrupted: `The ${noun} was interrupted when the workbench stopped. Nothing else was lost.`,
  }[job?.state];
  return text && html`<${Problem}><p>${text}</p><${Button} onClick=${onRetry}>Start the ${noun} again<//><//>`;
}

export const runScenario = ({ id }) => attempt("POST", `scenarios/${id}/run`);

export function RunProgress({ scenario }) {
  return isActive(scenario.job) && html`<${Progress} job=${scenario.job} hasDraft=${scenario.run?.is_draft} onCancel=${() => attempt("DELETE", `scenarios/${scenario.id}/run`)} />`;
}

const STALE = { model: "an earlier fit", rules: "earlier rules", table: "an earlier table" };

/** Whatever stands between a scenario and fresh prices. */
export function RunTrouble({ scenario }) {
  const { job, run, kind, table } = scenario, { needs_table, table: contents } = store.about.kinds[kind];
  if (isActive(job)) return null;
  if (needs_table && !table) return html`<${Problem}><p>This scenario needs a table of ${contents}. Add it on the <a href="#/rules/${scenario.id}">Rules screen</a>.</p><//>`;
  if (job?.error?.conflict) return html`<${Conflict} scenario=${scenario} />`;
  if (["failed", "cancelled", "interrupted"].includes(job?.state)) return html`<${Ending} job=${job} onRetry=${() => runScenario(scenario)} />`;
  if (run && !run.stale.length && !run.is_draft) return null;
  const text = !run ? "This scenario has no prices yet." : run.is_draft ? "These prices have no reasons or range yet."
    : `These prices come from ${run.stale.map((name) => STALE[name]).join(" and ")}.`;
  return html`<${Problem}><p>${text}</p><${Button} onClick=${() => runScenario(scenario)}>Run the scenario<//><//>`;
}

function Conflict({ scenario: { id, rules, job: { error } } }) {
  const mend = (each) => attempt("PUT", `scenarios/${id}/rules`, { rules: each.rules, text: mendText(each, rules) });
  // The buttons take the place of the message's own advice.
  const facts = error.mends.length ? error.message.split(/\nSmallest change/)[0] : error.message;
  return html`
    <div class="problem conflict" role="alert">
      <h3>The rules conflict</h3>
      <p>${facts}</p>
      ${error.conflict.some((name) => name.startsWith("locked prices")) && html`<p>You can also unlock prices on the Review screen, and solve again.</p>`}
      <div class="mends">
        ${error.mends.map((each, at) => html`
          <${Button} class=${at ? "" : "primary"} onClick=${() => mend(each)}>${!at && Object.keys(each.limits).length ? "Smallest mend. " : ""}${mendText(each, rules)}<//>`)}
      </div>
    </div>`;
}

/** Limits read as they do in the rule's form. */
function mendText({ rule, text, limits, rules: after }, before) {
  const changed = after.rule.find((each, at) => JSON.stringify(each) !== JSON.stringify(before.rule[at]));
  const fields = store.about.forms.kinds.find(({ kind }) => kind === changed?.kind)?.fields ?? [];
  const moves = fields.filter(({ name }) => name in limits).map(({ name, label, is_percent }) => {
    const [from, to] = limits[name].map(is_percent ? numberFormat(0, 2, { style: "percent" }) : numberFormat(0, 4));
    return `${label.toLowerCase()} ${to}, not ${from}`;
  });
  return moves.length ? `Change '${rule}': ${moves.join("; ")}` : text;
}
