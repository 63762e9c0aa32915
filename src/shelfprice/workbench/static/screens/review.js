// Step 5: look at every price, change or lock some, and approve or reject.

import { counted, html, useRef, useState, without } from "../view.js";
import { isActive, reportLink, useLoaded } from "../server.js";
import { Button, Empty, Loading, Plot, Problem, Select } from "../parts/controls.js";
import { Grid, cautionOf, isGroup, nameOf, reasonOf, violationOf } from "../parts/grid.js";
import { Gain, Totals, goalOf } from "../parts/headline.js";
import { RunProgress, RunTrouble, runScenario } from "../parts/jobs.js";
import { useReview } from "../parts/reviewing.js";
import { UndoButton } from "./rules.js";

const VIEWS = [
  ["all", "All prices"], ["undecided", "To decide"], ["changed", "Changed"], ["raised", "Raised"], ["cut", "Cut"], ["unchanged", "Unchanged"],
  ["caution", "With a caution"], ["broken", "Breaking a rule"], ["locked", "Locked"], ["approved", "Approved"], ["rejected", "Rejected"],
];
const KEYS = [["↑ ↓", "move"], ["0–9", "type a price"], ["A", "approve"], ["R", "reject"], ["O", "reopen"], ["L", "lock"], ["K", "keep current"], ["Space", "select"], ["Ctrl A", "all"], ["Ctrl Z", "undo"], ["/", "search"]];

export function ReviewScreen({ scenario }) {
  if (scenario.run) return html`<${Review} scenario=${scenario} />`;
  return html`
    <${Empty} title=${isActive(scenario.job) ? "Choosing prices" : "There are no prices to review"} next=${["rules", "See the rules"]}>
      <${RunProgress} scenario=${scenario} /><${RunTrouble} scenario=${scenario} />
    <//>`;
}

function Review({ scenario }) {
  const searchRef = useRef(), review = useReview(scenario, searchRef), { page, loaded } = review;
  const { data: facets, error } = useLoaded(`scenarios/${scenario.id}/facets`, [scenario.run.id]);
  if (loaded.error || error) {
    return html`<${Problem}><p>${loaded.error ?? error}</p><${Button} onClick=${review.clearFilters}>Clear the filters<//><${Button} onClick=${() => runScenario(scenario)}>Run the scenario<//><//>`;
  }
  if (!page || !facets) return html`<${Loading}>Opening the prices<//>`;
  return html`
    <h1 class="unseen">Review</h1>
    <${Summary} scenario=${scenario} review=${review} />
    <${RunTrouble} scenario=${scenario} />
    <${Filters} review=${review} facets=${facets} searchRef=${searchRef} />
    <div class="sheet">
      <div class="listed">
        <${Grid} review=${review} facets=${facets} isDraft=${scenario.run.is_draft} />
        <${Actions} review=${review} />
      </div>
      <${Detail} scenario=${scenario} review=${review} facets=${facets} />
    </div>
    <p class="keys small" id="grid-keys">${KEYS.map(([key, text]) => html`<span><kbd>${key}</kbd> ${text}</span>`)}</p>`;
}

function Summary({ scenario, review: { page: { totals, counts }, loaded, refine } }) {
  const { id, run, job } = scenario, warnings = run.headline?.warnings ?? [];
  const decided = counts.approved + counts.rejected, broken = totals?.problem ? [`The rules cannot be checked: ${totals.problem}`] : totals?.broken;
  return html`
    <div class="strip ${loaded.isFresh ? "" : "waiting"}" aria-busy=${!loaded.isFresh}>
      <${Gain} run=${run} isRunning=${isActive(job)} suffix=${counts.typed ? ", before edits" : ""} />
      ${totals?.totals ? html`<${Totals} check=${totals} title="Final prices" goal=${goalOf(scenario)} />`
        : totals ? html`<p class="small">There are no totals until the rules can be checked.</p>` : html`<${Loading}>Working out the totals<//>`}
      <div class="standing">
        <div class="checks" role="status" aria-label="Rules">
          ${!broken ? null : broken.length ? broken.map((text) => html`<p class="caution">${text}</p>`) : html`<p><span class="tag good">Every rule holds</span></p><p class="small">${totals.moves}</p>`}
        </div>
        ${isActive(job) ? html`<${RunProgress} scenario=${scenario} />` : html`
          <p class="small" id="decisions">
            ${FORMATS.integer(counts.approved)} approved · ${FORMATS.integer(counts.rejected)} rejected · <button class="link" onClick=${() => refine({ show: "undecided" })}>${FORMATS.integer(counts.undecided)} to decide</button>
            ${counts.locked > 0 && html` · <button class="link" onClick=${() => refine({ show: "locked" })}>${FORMATS.integer(counts.locked)} locked</button>`}
            ${warnings.length > 0 && html` · <button class="link caution" popovertarget="warnings">${counted(warnings.length, "warning")}</button>`}
          </p>`}
        <div class="actions">
          <${UndoButton} scenario=${scenario} />
          <${Button} title="Keep the locked prices, and choose the others again" onClick=${() => runScenario(scenario)}>${counts.locked ? "Solve the rest" : "Solve again"}<//>
          ${!run.is_draft && html`<a class="button" target="_blank" rel="noopener" href=${reportLink(id)}>Report</a>`}
          <a class="button ${decided ? "primary" : ""}" href="#/export/${id}">Export</a>
        </div>
      </div>
      <aside id="warnings" popover="auto"><h2>What to distrust</h2><ul>${warnings.map((text) => html`<li>${text}</li>`)}</ul></aside>
    </div>`;
}

function Filters({ review: { query, refine, page, gridRef }, facets, searchRef }) {
  const names = Object.keys(facets.columns), named = (list) => list.map((name) => [name, heading(name)]);
  const filterable = names.filter((name) => facets.columns[name]);
  const [added, setAdded] = useState(() => filterable.filter((name) => ["category", "zone"].includes(name)));
  const shown = distinct([...added, ...Object.keys(query.filters)]).filter((name) => filterable.includes(name));
  const others = filterable.filter((name) => !shown.includes(name));
  const filter = (name, value) => refine({ filters: value === undefined ? without(query.filters, name) : { ...query.filters, [name]: value } });
  return html`
    <div class="controls" role="search">
      <label><span class="label">Search</span>
        <input ref=${searchRef} type="search" placeholder="Any text" value=${query.search} onInput=${({ target }) => refine({ search: target.value })}
          onKeyDown=${({ key }) => (key === "Enter" || key === "ArrowDown") && gridRef.current.focus()} />
      </label>
      <${Select} label="Show" value=${query.show} options=${VIEWS} onChange=${(show) => refine({ show })} />
      ${shown.map((name) => html`
        <${Select} key=${name} label=${heading(name)} value=${query.filters[name]} options=${[[undefined, "All"], ...sortedOptions(facets.columns[name])]} onChange=${(value) => filter(name, value)} />`)}
      ${others.length > 0 && html`<${Select} label="Add a filter" value=${null} options=${[[null, "Choose"], ...named(others)]} onChange=${(name) => name && setAdded([...added, name])} />`}
      <${Select} label="Group by" value=${query.group} options=${[[null, "Nothing"], ...named(names)]} onChange=${(group) => refine({ group, opened: [] })} />
      <span class="small count" role="status">${FORMATS.integer(page.matching)} of ${counted(page.counts.all, "price")}</span>
    </div>`;
}

function Actions({ review: { target, act, note, setNote, gridRef } }) {
  const button = (action, kind = "", label = heading(action)) => html`
    <${Button} class=${kind} disabled=${!target} onClick=${async () => { await act(action); gridRef.current?.focus(); }}>${label}<//>`;
  return html`
    <div class="actions deciding" role="group" aria-label="Decide">
      <span class="small target">${target ? heading(target.text) : "No price"}</span>
      <input class="grow" aria-label="Note" placeholder="Note" maxlength="2000" value=${note} onInput=${({ target: input }) => setNote(input.value)} />
      ${button("approve", "primary")}${button("reject")}${button("reopen")}${button("lock")}${button("unlock")}${button("keep", "", "Keep current")}
    </div>`;
}

function Detail({ scenario, review: { current: row, page }, facets }) {
  const isRow = row && !isGroup(row);
  const curve = useLoaded(isRow && page.totals && `scenarios/${scenario.id}/curve?row=${row.row}`, [page.totals, row?.final]);
  if (!isRow) return html`<div class="detail"><p class="small">${row ? "Press Enter to open this group. A decision here applies to all its prices." : "Choose a price to see its reason and its curve."}</p></div>`;
  const pair = (format, before, after) => before !== null && after !== null && `${format(before)} → ${format(after)}`;
  const facts = [
    ["Price", pair(FORMATS.price, row.current_price, row.final)],
    ["Units", pair(FORMATS.units, row.current_units, row.units)],
    ["Profit", pair(bySize(2), row.current_profit, row.profit)],
    ["Cost", Number.isFinite(row.cost) && FORMATS.money(row.cost)],
    ["Note", row.status && row.note],
    ...Object.keys(facets.columns).filter((name) => !["item", "zone", "channel", "category", "date", facets.name].includes(name)).map((name) => [heading(name), row[name]]),
  ];
  const places = [facets.name && "item", "zone", "channel", "category", "date"].filter((name) => name in facets.columns);
  return html`
    <div class="detail facts" role="region" aria-label="The chosen price" tabindex="0">
      <h3>${nameOf(row, facets)}</h3>
      <p class="caption">${places.map((name) => `${heading(name)} ${row[name]}`).join(" · ")}</p>
      <p>${reasonOf(row, scenario.run.is_draft)}</p>
      <p class="caution">${`${violationOf(row)} ${cautionOf(row)}`.trim()}</p>
      ${curve.error ? html`<p class="caution">${curve.error}</p>` : html`<${Curve} curve=${curve.data} row=${row} isFresh=${curve.isFresh} />`}
      <dl>${facts.filter(([, value]) => value).map(([name, value]) => html`<dt>${name}</dt><dd>${value}</dd>`)}</dl>
    </div>`;
}

/** The last curve stays, faded, until the next one comes. */
function Curve({ curve, row, isFresh }) {
  if (!curve) return html`<${Loading}>Drawing the curve<//>`;
  const about = curve.path ? "This item's final price in each period" : `The change in total ${curve.goal}, other items included, if only this price (and any tied to it) moved`;
  return html`
    <div class="curve ${isFresh ? "" : "waiting"}" title=${about}>
      <${Plot} of=${[curve]} plot=${() => (curve.path ? pathPlot : gainPlot)(curve, row)} />
    </div>`;
}

function gainPlot({ points, goal }, row) {
  const prices = { current_price: [row.current_price], price: [row.final], lowest_seen: [row.lowest_seen ?? null], highest_seen: [row.highest_seen ?? null] };
  return curvePlot(points.map(({ price, gain, allowed }) => ({ x: price, y: gain, allowed })), prices, 0, goal);
}

function pathPlot({ path }, row) {
  const points = path.map(({ date, price, units }) => ({ x: dayNumber(date), y: price, units }));
  return {
    datasets: [lineSeries("Price", COLOURS.main, points, { stepped: "middle", pointRadius: path.map(({ date }) => (date === row.date ? 6 : 2)) })],
    x: dateAxis(points.map(({ x }) => x)),
    y: numberAxis("Price", FORMATS.price, { grace: "10%", ...extent([row.current_price]) }),
    rules: [{ y: row.current_price }],
    keys: [["line", COLOURS.main, "Final"], ["dashes", COLOURS.muted, `Current ${FORMATS.price(row.current_price)}`]],
    tooltip: { title: ([point]) => point && showDay(point.raw.x), label: ({ raw }) => `${FORMATS.price(raw.y)}, selling ${FORMATS.units(raw.units)}` },
  };
}
