// The elasticity matrix, and forecast against actual.

const MATRIX_SIZE = 16;
const showElasticity = numberFormat(2);

function showElasticities(section, { label, nameOf, bySales }, { entries, omitted }) {
  const table = arrays(entries);
  const categories = groupRows(table.category);
  const category = choice("Category", sortedOptions(categories.keys()), openCategory);
  const focus = choice("Item", [], () => { pages.page = 0; draw(); });
  const pages = pager("Items", MATRIX_SIZE, draw), holder = box("scroll");
  let items, cells;

  function openCategory() {
    const rows = categories.get(category.get());
    items = bySales(rows.flatMap((row) => [table.item[row], table.price_of[row]]));
    cells = new Map(items.map((item) => [item, new Map()]));
    for (const row of rows) cells.get(table.item[row]).set(table.price_of[row], row);
    const choices = items.length > MATRIX_SIZE ? items.map((item) => [item, label(item)]) : [];
    focus.offer([[undefined, "All, best sellers first"], ...choices]);
    pages.page = 0;
    draw();
  }

  /** An item, then those that it moves or is moved by, the strongest first. */
  function neighbours(item) {
    const effect = (on, of) => Math.abs(table.elasticity[cells.get(on).get(of)] ?? 0);
    const tie = (other) => Math.max(effect(item, other), effect(other, item));
    return [item, ...items.filter((other) => other !== item && tie(other) > 0).sort((a, b) => tie(b) - tie(a))];
  }

  function cell(item, other) {
    const row = cells.get(item).get(other), value = table.elasticity[row] ?? null;
    if (value === null) return null;
    const low = table.low[row], high = table.high[row], isOwn = item === other;
    const hasRange = low !== null && high !== null;
    const isUnsure = hasRange && low <= 0 && high >= 0;
    const ends = hasRange ? ` (80% range ${showElasticity(low)} to ${showElasticity(high)})` : "";
    return {
      text: showElasticity(value),
      strength: value / (isOwn ? 4 : 0.8),
      className: `${isOwn ? "own" : ""} ${isUnsure ? "unsure" : ""}`,
      tip: `Sales of ${label(item)}\nPrice of ${label(other)}\n${showElasticity(value)}${ends}`,
    };
  }

  function draw() {
    const shown = pages.slice(focus.get() === undefined ? items : neighbours(focus.get()));
    const titled = (item, node) => Object.assign(node, { title: label(item) });
    pages.node.hidden = items.length <= MATRIX_SIZE;
    holder.replaceChildren(heatTable({
      rows: shown, columns: shown, cell,
      rowHeader: (item, at) => titled(item, box("side", span("index", at + 1), span("name", nameOf(item) ?? item), nameOf(item) && span("small wide", item))),
      columnHeader: (item, at) => titled(item, span("", at + 1)),
    }));
  }

  const left = omitted ? ` The ${FORMATS.integer(omitted)} weakest cross effects are left out, to keep this page small.` : "";
  const key = caption(`Columns are numbered as the rows are. Grey italics: the range includes zero. A dot: no effect is recorded.${left}`);
  section.append(box("controls", category.node, focus.node), holder, box("foot", key, pages.node));
  openCategory();
}

function showHistory(section, { label, bySales }, history) {
  const totals = arrays(history.totals), series = arrays(history.series);
  const totalsOf = groupRows(totals.category), seriesOf = groupRows(series.category);
  const category = choice("Category", sortedOptions([...totalsOf.keys(), ...seriesOf.keys()]), openCategory);
  const item = choice("Item", [], draw), plot = figure(), note = caption();
  const rowsOf = (groups) => groups.get(category.get()) ?? [];

  function openCategory() {
    const items = bySales(rowsOf(seriesOf).map((row) => series.item[row]));
    item.offer([[undefined, "All items together"], ...items.map((id) => [id, label(id)])]);
    draw();
  }

  function draw() {
    const [table, rows] = item.get() === undefined ? [totals, rowsOf(totalsOf)]
      : [series, rowsOf(seriesOf).filter((row) => series.item[row] === item.get())];
    const periods = rows.map((row) =>
      ({ day: dayNumber(table.date[row]), actual: table.actual[row], forecast: table.forecast[row], heldOut: table.held_out[row] }));
    plot.draw(historyPlot(periods));
    note.textContent = accuracy(periods) + (history.omitted ? " Only the best sellers can be shown one by one." : "");
  }

  section.append(box("controls", category.node, item.node), plot.node, note);
  openCategory();
}

function historyPlot(periods) {
  const days = periods.map(({ day }) => day);
  const points = (name) => periods.map((period) => ({ x: period.day, y: period[name] }));
  const midway = (at, step) => (days[at] + (days[at + step] ?? days[at])) / 2;
  const shades = [];
  periods.forEach(({ heldOut }, at) => {
    if (heldOut && !periods[at - 1]?.heldOut) shades.push({ from: midway(at, -1) });
    if (heldOut) shades.at(-1).to = midway(at, 1);
  });
  return {
    datasets: [lineSeries("Forecast", COLOURS.warm, points("forecast"), { borderWidth: 1.5 }), lineSeries("Actual", COLOURS.ink, points("actual"), { borderWidth: 1.5 })],
    x: dateAxis(days),
    y: numberAxis("Units", FORMATS.number, { beginAtZero: true }),
    shades,
    keys: [["line", COLOURS.ink, "Actual"], ["line", COLOURS.warm, "Forecast"], shades.length && ["block", "#1d2b3322", "Held out: not seen by the model that forecast them"]],
    tooltip: { title: ([point]) => point && showDay(point.raw.x), label: ({ dataset, raw }) => `${dataset.label}: ${FORMATS.units(raw.y)}` },
  };
}

function accuracy(periods) {
  const tested = periods.filter(({ heldOut, actual, forecast }) => heldOut && actual !== null && forecast !== null);
  if (!tested.length) return "No period here was held out: the model saw these sales, so expect larger errors ahead.";
  const sum = (term) => tested.reduce((total, period) => total + term(period), 0);
  const sold = sum(({ actual }) => actual);
  if (!sold) return "Nothing sold in the held-out periods.";
  const missed = FORMATS.percent(sum(({ actual, forecast }) => Math.abs(forecast - actual)) / sold);
  const bias = FORMATS.change(sum(({ forecast }) => forecast) / sold - 1);
  return `In the held-out periods this line missed by ${missed} of units sold, and its total was off by ${bias}. Errors for one item in one zone are larger than those of a sum.`;
}
