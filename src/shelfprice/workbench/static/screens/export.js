// Step 6: check the approved changes together, export them, and see how they did.

import { counted, html, showTime, useState } from "../view.js";
import { attempt, download, tell, useLoaded } from "../server.js";
import { Button, Check, Drawn, Loaded, Problem, TextInput } from "../parts/controls.js";
import { Totals, goalOf } from "../parts/headline.js";
import { RunProgress, RunTrouble } from "../parts/jobs.js";

const LOG_PAGE = 15;
const Table = ({ table, formats = {}, chart = null, showTable = true }) =>
  html`<${Drawn} of=${[table]} draw=${(node) => showExhibit(node, { table, chart, formats, showTable })} />`;

const Figures = ({ figures, format = String }) =>
  html`<dl class="figures">${figures.map(([label, value]) => html`<div><dt>${label}</dt><dd>${format(value)}</dd></div>`)}</dl>`;

export function ExportScreen({ state, scenario }) {
  const approved = useLoaded(scenario.run && `scenarios/${scenario.id}/approved`, [scenario.revision, scenario.run?.id]);
  return html`
    <header><h1>Export</h1><p class="lead">The approved changes of <b>${scenario.name}</b>. Every other price is taken to stay as it is today.</p></header>
    <${RunProgress} scenario=${scenario} /><${RunTrouble} scenario=${scenario} />
    ${scenario.run && html`<${Loaded} from=${approved} doing="Checking the approved prices">${(data) => html`<${Approved} key=${data.totals.broken.join()} check=${data} scenario=${scenario} />`}<//>`}
    <${Exports} state=${state} />
    <${Log} revision=${state.revision} />`;
}

function Approved({ check: { counts, totals, broken, revision, digest }, scenario }) {
  const [note, setNote] = useState(""), [despite, setDespite] = useState(false);
  const isBroken = totals.broken.length > 0, isReady = !scenario.run.is_draft && (!isBroken || (despite && note.trim()));
  async function send(format) {
    const done = await attempt("POST", `scenarios/${scenario.id}/exports`, { format, digest, note, despite_broken_rules: despite }, { seen: revision });
    if (!done) return;
    tell(`${done.text}.`);
    await download(`exports/${done.id}/file`, done.name);
  }
  const figures = [["Approved changes", counts.approved], ["Rejected", counts.rejected], ["Still to decide", counts.undecided]];
  return html`
    <div class="summary">
      <div>
        <${Figures} figures=${figures} format=${FORMATS.integer} />
        ${!counts.approved ? html`<p class="lead">No change is approved yet. <a href="#/review/${scenario.id}">Review the prices</a>, and approve some or all.</p>` : html`
          <p class="verdict">${isBroken ? html`<span class="tag warm">${counted(totals.broken.length, "rule")} broken</span> by the prices as approved.`
            : html`<span class="tag good">Every rule holds</span> for the prices as approved.`}</p>
          <${TextInput} label=${isBroken ? "Why export with a rule broken?" : "Note for the log"} value=${note} onText=${setNote} maxlength="2000" />
          ${isBroken && html`<${Check} checked=${despite} onChange=${setDespite}>Export anyway<//>`}
          <div class="actions formats">
            <${Button} class="primary" disabled=${!isReady} onClick=${() => send("csv")}>Export as CSV<//>
            <${Button} disabled=${!isReady} onClick=${() => send("xlsx")}>Export as Excel<//>
          </div>`}
      </div>
      <div>
        <${Totals} check=${totals} title="As approved" goal=${goalOf(scenario)} />
        <p class="caption">The model's own forecast. ${totals.moves}</p>
      </div>
    </div>
    ${isBroken && counts.approved > 0 && html`
      <aside id="broken-rules">
        <h2>Rules that these prices break</h2>
        <ul>${totals.broken.map((text) => html`<li>${text}</li>`)}</ul>
        <p class="caption">A partial approval can break a rule that the whole plan keeps. <a href="#/review/${scenario.id}">Approve more</a>, or choose “Keep current” for the rejected prices and solve the rest again.</p>
        ${broken[0].values.length > totals.broken.length && html`<${Table} table=${broken} />`}
      </aside>`}`;
}

function Exports({ state }) {
  const found = useLoaded("exports", [state.revision]), [picked, setPicked] = useState(null);
  const show = (exports) => {
    if (!exports.length) return html`<p class="lead">None yet. Each export is kept here with its forecast, to compare with later sales.</p>`;
    const chosen = exports.find(({ id }) => id === picked) ?? exports[0];
    return html`
      <p class="lead">Choose one to see its forecast against the sales that came later.</p>
      <div class="files"><table class="data" aria-label="Exports">
        <thead><tr><th>When</th><th>Scenario</th><th class="number">Prices</th><th>Note</th><td></td></tr></thead>
        <tbody>${exports.map((each) => html`
          <tr key=${each.id} aria-current=${each === chosen}>
            <td><button class="link" onClick=${() => setPicked(each.id)}>${showTime(each.time)}</button></td>
            <td>${each.scenario}</td>
            <td class="number">${FORMATS.integer(each.prices)}</td>
            <td>${each.broken.length > 0 && html`<span class="tag warm" title=${each.broken.join(" ")}>${counted(each.broken.length, "rule")} broken</span> `}${each.note}</td>
            <td class="number"><${Button} onClick=${() => download(`exports/${each.id}/file`, each.name)}>${each.name}<//></td>
          </tr>`)}
        </tbody>
      </table></div>
      <${Actuals} key=${chosen.id} id=${chosen.id} reading=${state.reading?.id} />`;
  };
  return html`<section><h2>Earlier exports</h2><${Loaded} from=${found} doing="Listing the exports">${show}<//></section>`;
}

const BY_DATE = { kind: "bar", x: "date", y: ["actual", "forecast"], mark: null };
const BY_ITEM = { price: "money", price_charged: "money", as_planned: "percent", error: "percent" };

function Actuals({ id, reading }) {
  const found = useLoaded(`exports/${id}/actuals`, [reading]);
  const show = ({ whole, unknown, first_date, periods, by_date, by_item }) => {
    if (!whole) {
      return html`<p class="lead">${unknown ? "The later sales have none of these items in these zones." : `There are no sales from ${showDay(dayNumber(first_date))} on yet.`}
        ${" "}Add them on the <a href="#/data">Data screen</a> when they arrive.</p>`;
    }
    const figures = [
      ["Forecast units", FORMATS.units(whole.forecast)], ["Actual units", FORMATS.units(whole.actual)],
      ["Forecast off by", FORMATS.change(whole.actual ? whole.forecast / whole.actual - 1 : null)], ["Sold at the exported price", FORMATS.percent(whole.as_planned)],
    ];
    return html`
      <p class="lead">The exported prices in ${whole.periods} of ${counted(periods, "period")}.${unknown ? ` Left out for lack of a record of sales: ${counted(unknown, "row")}.` : ""}
        ${" "}This checks the forecast. Only a price test shows what the new prices earned.</p>
      <${Figures} figures=${figures} />
      ${whole.as_planned < 0.9 && html`<${Problem}><p>Many rows sold at another price than was exported, through an offer or a late change. The forecast is for the exported prices.</p><//>`}
      <${Table} table=${by_date} chart=${BY_DATE} showTable=${false} />
      <${Table} table=${by_item} formats=${BY_ITEM} />`;
  };
  return html`<section id="actuals" class="exhibit"><h2>Forecast against actual</h2><${Loaded} from=${found} doing="Comparing with the sales">${show}<//></section>`;
}

function Log({ revision }) {
  const [size, setSize] = useState(LOG_PAGE), found = useLoaded(`log?size=${size + 1}`, [revision]);
  const show = (entries) => html`
    <table class="data log" aria-label="Log">
      <thead><tr><th>When</th><th>Scenario</th><th>What</th><th>Note</th></tr></thead>
      <tbody>${entries.slice(0, size).map(({ id, time, scenario, text, note, is_undone }) => html`
        <tr key=${id}><td>${showTime(time)}</td><td>${scenario}</td><td>${text} ${is_undone ? html`<span class="tag">Undone</span>` : ""}</td><td>${note}</td></tr>`)}
      </tbody>
    </table>
    ${entries.length > size && html`<div class="foot"><button onClick=${() => setSize(4 * size)}>Show earlier entries</button></div>`}`;
  return html`
    <section>
      <div class="titled">
        <div><h2>Log</h2><p class="lead">Every override, decision and export, the latest first. The file has a row for each price.</p></div>
        <${Button} onClick=${() => download("log.csv", "log.csv")}>Download the log<//>
      </div>
      <${Loaded} from=${found} doing="Reading the log">${show}<//>
    </section>`;
}
