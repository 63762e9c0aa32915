// The price list, and the curve of the chosen row.

const PLAN_COLUMNS = new Set(["item", "zone", "channel", "category", "current_price", "price", "change", "cost", "units",
  "revenue", "profit", "current_units", "current_profit", "lowest_seen", "highest_seen", "reason", "caution"]);
const NAME_COLUMN = /^((item|product|sku)[ _]?)?(name|desc|descr|descrip|description|title)$|^product([ _]type)?$/i;
const MOST_FILTER_OPTIONS = 1000;

/** The price table, with what it tells of each item: its name and how much it sells. */
function readCatalogue(packed) {
  const columns = [...unpack(packed).values()];
  const prices = Object.fromEntries(columns.filter(({ name }) => PLAN_COLUMNS.has(name)).map(({ name, values }) => [name, values]));
  const attributes = columns.filter(({ name }) => !PLAN_COLUMNS.has(name));
  const names = attributes.find(({ name, type }) => type === "text" && NAME_COLUMN.test(name));
  const rowsOf = groupRows(prices.item);
  const sales = new Map([...rowsOf].map(([item, rows]) => [item, rows.reduce((sum, row) => sum + prices.revenue[row], 0)]));
  const nameOf = (item) => names?.values[rowsOf.get(item)?.[0]] || null;
  return {
    prices,
    attributes: attributes.filter((column) => column !== names),
    places: ["zone", "channel", "category"].filter((name) => prices[name].some((value) => value !== "all")),
    nameOf,
    label: (item) => (nameOf(item) ? `${nameOf(item)} (${item})` : item),
    bySales: (items) => distinct(items).sort((a, b) => (sales.get(b) ?? 0) - (sales.get(a) ?? 0)),
  };
}

function showPrices(section, catalogue, { goal, curves }) {
  const { prices, attributes, places, label } = catalogue;
  const direction = prices.price.map((price, row) => Math.sign(price - prices.current_price[row]));
  const rows = range(direction.length).sort((a, b) =>
    Math.abs(direction[b]) - Math.abs(direction[a]) || prices.revenue[b] - prices.revenue[a]);
  const texts = attributes.filter(({ type }) => type === "text").map(({ values }) => values);
  section.querySelector(".list").append(dataTable(priceColumns(catalogue, goal), rows, {
    filters: priceFilters(catalogue, direction),
    searched: [prices.item.map(label), ...places.map((name) => prices[name]), prices.reason, prices.caution, ...texts],
    onSelect: detailView(section.querySelector("#plan-detail"), catalogue, goal, curves),
  }));
}

function priceColumns({ prices, places, nameOf }, goal) {
  const text = (label, values, more) => ({ label, values, format: FORMATS.text, numeric: false, ...more });
  const number = (label, values, format, more) => ({ label, values, format, numeric: true, ...more });
  const amount = (label, values, decimals, options) =>
    number(label, values, columnFormat(values, decimals, options), { className: "number wide" });
  const { item, change, reason, caution, profit, current_profit } = prices;
  const gains = profit.map((value, row) => (value === null || current_profit[row] === null ? null : value - current_profit[row]));
  const hasProfit = profit.some((value) => value !== null);
  const twoLines = (first, className, second) => box("", first, second ? box(className, second) : null);
  return [
    text("Item", item.map((id) => nameOf(id) ?? id), {
      className: "item",
      cell: (row) => twoLines(nameOf(item[row]) ?? item[row], "small", nameOf(item[row]) && item[row]),
    }),
    ...places.filter((name) => distinct(prices[name]).length > 1)
      .map((name) => text(heading(name), prices[name], { className: name === "category" ? "place wide" : "place" })),
    number("Current", prices.current_price, FORMATS.price),
    number("New", prices.price, FORMATS.price, { className: "number strong" }),
    number("Change", change, FORMATS.change, {
      cell: (row) => span(change[row] > 0 ? "up" : change[row] < 0 ? "down" : "small", change[row] ? FORMATS.change(change[row]) : "–"),
    }),
    amount("Units", prices.units, 1),
    (goal === "revenue" || !hasProfit) && amount("Revenue", prices.revenue, 2),
    hasProfit && amount("Profit", profit, 2),
    hasProfit && goal !== "revenue" && amount("Profit change", gains, 2, { signDisplay: "exceptZero" }),
    text("Why", reason, { className: "reason", cell: (row) => twoLines(reason[row], "caution", caution[row]) }),
  ].filter(Boolean);
}

function priceFilters({ prices, places, attributes }, direction) {
  const views = [
    [(row) => direction[row] !== 0, "Changed"],
    [(row) => direction[row] > 0, "Raised"],
    [(row) => direction[row] < 0, "Cut"],
    [(row) => direction[row] === 0, "Unchanged"],
    [(row) => prices.caution[row], "With a caution"],
  ];
  const byValue = (name, values) =>
    ({ label: heading(name), options: sortedOptions(values), keeps: (value, row) => values[row] === value });
  const between = (most) => ({ options }) => options.length > 1 && options.length <= most;
  const groups = attributes.filter(({ type }) => type === "text").map(({ name, values }) => byValue(name, values));
  return [
    { label: "Show", options: views, keeps: (view, row) => view(row) },
    ...places.map((name) => byValue(name, prices[name])).filter(between(MOST_FILTER_OPTIONS)),
    ...groups.filter(between(60)).slice(0, 2),
  ];
}

function detailView(card, catalogue, goal, curves) {
  const { prices, places, label } = catalogue;
  const points = curves && arrays(curves.points);
  const plot = figure(), facts = box("facts"), title = element("h3"), note = caption();
  card.append(facts, box("curve", title, plot.node, note));
  return (row, byReader) => {
    card.hidden = row === undefined;
    if (card.hidden) return;
    facts.replaceChildren(
      element("h3", {}, label(prices.item[row])),
      caption(places.map((name) => `${heading(name)} ${prices[name][row]}`).join(" · ")),
      element("p", {}, prices.reason[row]),
      element("p", { className: "caution" }, prices.caution[row] ?? ""),
      factList(catalogue, row));
    const curve = range(curves ? curves.starts[row + 1] - curves.starts[row] : 0).map((step) => {
      const at = curves.starts[row] + step;
      return { x: points.price[at], y: points.gain[at], allowed: points.allowed[at] };
    });
    plot.node.hidden = curve.length < 2;
    title.textContent = `${heading(goal)} curve`;
    note.textContent = plot.node.hidden ? "There is no curve for this price."
      : `The change in total ${goal}, other items included, if only this price (and any tied to it) moved.`;
    if (!plot.node.hidden) plot.draw(curvePlot(curve, prices, row, goal));
    if (byReader) card.scrollIntoView({ block: "nearest", behavior: "smooth" });
  };
}

function factList({ prices, attributes }, row) {
  const pair = (format, first, joint, second) =>
    (first[row] === null || second[row] === null ? null : `${format(first[row])} ${joint} ${format(second[row])}`);
  const amount = bySize(2);
  const facts = [
    ["Price", pair(FORMATS.price, prices.current_price, "→", prices.price)],
    ["Units", pair(FORMATS.units, prices.current_units, "→", prices.units)],
    ["Profit", pair(amount, prices.current_profit, "→", prices.profit)],
    ["Cost", prices.cost[row] === null ? null : FORMATS.money(prices.cost[row])],
    ["Prices seen", pair(FORMATS.money, prices.lowest_seen, "to", prices.highest_seen)],
    ...attributes.map(({ name, type, values }) =>
      [heading(name), type === "flag" ? FORMATS.flag(values[row]) : values[row]]),
  ];
  return element("dl", {}, ...facts.filter(([, value]) => value !== null && value !== "")
    .flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, String(value))]));
}

function curvePlot(curve, prices, row, goal) {
  const [current, price, lowest, highest] = ["current_price", "price", "lowest_seen", "highest_seen"].map((name) => prices[name][row]);
  const isSeen = lowest !== null && highest !== null;
  const isBarred = ({ p0DataIndex, p1DataIndex }) => !(curve[p0DataIndex].allowed && curve[p1DataIndex].allowed);
  const line = lineSeries("Gain", COLOURS.main, curve, {
    pointRadius: curve.map(({ x, allowed }) => (x === price ? 7 : allowed && curve.length <= 40 ? 2.5 : 0)),
    pointHoverRadius: curve.map(({ x }) => (x === price ? 8 : 4)),
    segment: { borderDash: (part) => (isBarred(part) ? [2, 3] : []), borderColor: (part) => (isBarred(part) ? "#93a0a6" : COLOURS.main) },
  });
  const datasets = [line];
  if (!curve.some(({ x }) => x === price)) datasets.push(lineSeries("", COLOURS.main, [{ x: price, y: 0 }], { pointRadius: 7 }));
  // Show the whole range seen, unless a deep promotion would squeeze the curve into a corner.
  const first = Math.min(curve[0].x, current, price), last = Math.max(curve.at(-1).x, current, price), width = last - first;
  const min = Math.max(first - width / 2, Math.min(first, lowest ?? first)) - width / 20;
  const max = Math.min(last + width / 2, Math.max(last, highest ?? last)) + width / 20;
  return {
    datasets,
    x: numberAxis("Price", FORMATS.price, { min, max }),
    y: numberAxis(`${heading(goal)} against the plan`, numberFormat(0, 4, { signDisplay: "exceptZero" }), { grace: "8%" }),
    shades: isSeen ? [{ from: lowest, to: highest }] : [],
    rules: [{ x: current }],
    keys: [
      ["dot", COLOURS.main, `New ${FORMATS.price(price)}`],
      ["dashes", COLOURS.muted, `Current ${FORMATS.price(current)}`],
      isSeen && ["block", "#1d2b3322", `Prices seen, ${FORMATS.money(lowest)} to ${FORMATS.money(highest)}`],
      curve.some(({ allowed }) => !allowed) && ["dots", "#93a0a6", "Not allowed"],
    ],
    tooltip: {
      title: ([point]) => point && `At ${FORMATS.price(point.raw.x)}${point.raw.allowed ? "" : " (not allowed)"}`,
      label: ({ raw }) => `${heading(goal)} ${FORMATS.gain(raw.y)}`,
    },
  };
}
