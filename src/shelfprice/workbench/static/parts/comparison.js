// Scenarios side by side: their figures, their places on the frontier, and the prices that differ.

import { counted, html, minus, showIndex } from "../view.js";
import { useLoaded } from "../server.js";
import { Drawn, Loaded, Plot } from "./controls.js";
import { RangeBar, toneOf } from "./headline.js";

const totalOf = ({ run }, label) => run.check.totals.find((each) => each.label === label);

export function Comparison({ scenarios }) {
  const runs = JSON.stringify(scenarios.map(({ name, run }) => [name, run.id]));
  const placed = scenarios.every((each) => totalOf(each, "Profit"));
  return html`
    <section>
      <h2>Side by side</h2>
      <p class="lead">For the recommended prices. Only the expected change allows for error in the model.</p>
      <div class="scroll"><${Figures} scenarios=${scenarios} /></div>
    </section>
    <section hidden=${scenarios[0].kind === "markdown"}>
      <h2>Profit against units</h2>
      <p class="lead">${placed ? `Each dot is a scenario. ${scenarios[0].kind === "optimize" ? "Its line, the frontier, is the most profit found at each volume under its rules. " : ""}Changes are from current prices.`
        : "The frontier needs costs. Add them or assume a margin on the Data screen, and fit again."}</p>
      ${placed && html`<${Plot} of=${[runs]} plot=${() => frontierPlot(scenarios)} />`}
    </section>
    ${scenarios.length > 1 && html`<${Differences} key=${runs} scenarios=${scenarios} />`}`;
}

function Figures({ scenarios }) {
  const lifts = scenarios.map(({ run }) => run.headline?.lift).filter(Boolean);
  const line = (label, cell) => html`<tr><th scope="row">${label}</th>${scenarios.map((each) => html`<td>${cell(each) ?? "–"}</td>`)}</tr>`;
  const gain = ({ run: { headline } }) => headline && html`
    <div class="gain ${toneOf(headline.lift)}">
      <p class="headline"><strong>${minus(headline.expected)}</strong><span>${minus(headline.amount)} ${headline.goal}</span></p>
      <${RangeBar} lift=${headline.lift} lifts=${lifts} />
      <p class="small">${minus(headline.uncertainty)}</p>
    </div>`;
  const total = (label) => line(label, (each) => {
    const found = totalOf(each, label);
    return found && html`${minus(found.plan)} <span class="small">${minus(found.change)}</span>`;
  });
  return html`
    <table class="side-by-side" aria-label="Side by side">
      <thead><tr><td></td>${scenarios.map(({ name }, at) => html`
        <th scope="col"><span class="key"><i class="dot" style=${{ color: SERIES[at] }}></i>${name}</span></th>`)}</tr></thead>
      <tbody>
        ${line("Expected change", gain)}
        ${distinct(scenarios.flatMap(({ run }) => run.check.totals.map(({ label }) => label))).map(total)}
        ${line("Price index", ({ run }) => showIndex(run.check.price_index))}
        ${line("Prices", ({ run }) => run.check.moves)}
        ${line("Horizon", ({ run }) => run.headline?.horizon)}
      </tbody>
    </table>`;
}

function frontierPlot(scenarios) {
  const percent = numberFormat(0, 2, { style: "percent", signDisplay: "exceptZero" });
  const dots = scenarios.map((each, at) =>
    lineSeries(each.name, SERIES[at], [{ x: totalOf(each, "Units").fraction, y: totalOf(each, "Profit").fraction }], { pointRadius: 7, pointHoverRadius: 8 }));
  const lines = scenarios.map(({ name, run }, at) =>
    lineSeries(`Frontier of ${name}`, `${SERIES[at]}80`, (run.headline?.frontier ?? []).map(([x, y]) => ({ x, y })), { showLine: true, borderWidth: 1.5, pointRadius: 1.5 }));
  return {
    type: "scatter",
    datasets: [...dots, ...lines],
    x: numberAxis("Change in units", percent, { grace: "5%" }),
    y: numberAxis("Change in profit", percent, { grace: "5%" }),
    rules: [{ x: 0 }, { y: 0 }],
    keys: [...scenarios.map(({ name }, at) => ["dot", SERIES[at], name]), ["dashes", COLOURS.muted, "Current prices"]],
    tooltip: { label: ({ dataset, raw }) => `${dataset.label}: units ${FORMATS.change(raw.x)}, profit ${FORMATS.change(raw.y)}` },
  };
}

function Differences({ scenarios }) {
  const found = useLoaded("differences", [], { scenarios: scenarios.map(({ id }) => id) });
  function draw(node, { table }) {
    const all = arrays(table), names = all.item.map((item, row) => (all.name[row] ? `${all.name[row]} (${item})` : item));
    const text = (label, values) => ({ label, values, format: FORMATS.text, numeric: false });
    const price = (label, values, more) => ({ label, values, format: FORMATS.price, numeric: true, ...more });
    const places = ["zone", "channel", "date"].filter((name) => all[name]?.some((value) => value !== "all"));
    const moved = (values) => (row) => span(values[row] > all.current_price[row] ? "up" : values[row] < all.current_price[row] ? "down" : "small", FORMATS.price(values[row]));
    node.append(dataTable([
      text("Item", names), ...places.map((name) => text(heading(name), all[name])), price("Current", all.current_price),
      ...scenarios.map(({ name }, at) => price(name, all[`price_${at}`], { cell: moved(all[`price_${at}`]) })),
      price("Spread", all.spread, { format: FORMATS.percent }),
    ], range(names.length), { searched: [names, ...places.map((name) => all[name])] }));
  }
  const show = (data) => {
    const listed = data.table[0].values.length;
    return html`
      <p class="lead">${FORMATS.integer(data.differing)} of ${counted(data.shared, "price")} ${data.differing === 1 ? "differs" : "differ"}.
        ${listed < data.differing ? ` The ${FORMATS.integer(listed)} that are furthest apart are listed.` : ""}</p>
      ${listed > 0 && html`<${Drawn} of=${[data]} draw=${(node) => draw(node, data)} />`}`;
  };
  return html`<section id="differences"><h2>Prices that differ</h2><${Loaded} from=${found} doing="Comparing the prices">${show}<//></section>`;
}
