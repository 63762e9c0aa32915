// Any exhibit: its chart, then its table.

const MOST_BARS = 30;
const HEAT_PAGE = { rows: 20, columns: 14 };

function showExhibit(section, { table, chart, formats, showTable }) {
  const columns = unpack(table);
  const named = new Map(Object.entries(formats));
  for (const column of columns.values()) describeColumn(column, named.get(column.name));
  const all = [...columns.values()];
  const rows = range(all[0]?.values.length ?? 0);
  if (!rows.length) return section.append(caption("Nothing to show."));
  if (chart) showChart(section, columns, chart, rows);
  if (showTable) {
    const searched = all.filter((column) => !column.numeric).map((column) => column.values);
    section.append(dataTable(all, rows, { searched }));
  }
}

function describeColumn(column, kind) {
  const numeric = isNumeric(column);
  const format = !numeric ? FORMATS[column.type]
    : kind === "money" ? columnFormat(column.values, 2)
    : (kind ?? column.type) === "number" ? columnFormat(column.values, decimalsOf(column.values))
    : FORMATS[kind ?? column.type];
  const tick = kind === "percent" ? numberFormat(0, 3, { style: "percent" }) : numberFormat(0, 6);
  Object.assign(column, { label: heading(column.name), numeric, format, tick });
}

/** As few decimals as show the values exactly, and at most enough for three digits of the largest. */
function decimalsOf(values) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const most = Math.min(6, Math.max(2, 2 - Math.floor(Math.log10(largest || 1))));
  return range(most).find((places) => values.every((value) => value === null || Number(value.toFixed(places)) === value)) ?? most;
}

function showChart(section, columns, chart, rows) {
  const groups = chart.picker ? groupRows(columns.get(chart.picker).values) : new Map([[null, rows]]);
  const picker = choice(heading(chart.picker ?? ""), asOptions(groups.keys()), () => show(groups.get(picker.get())));
  section.append(box("controls", picker.node));
  const show = ({ heatmap: heatmapView, map: mapView }[chart.kind] ?? plotView)(section, columns, chart);
  show(groups.get(picker.get()));
}

function plotView(section, columns, chart) {
  const plot = figure();
  const pages = pager("Bars", MOST_BARS, draw);
  let rows;
  function draw() {
    const isPaged = chart.kind === "bar" && rows.length > MOST_BARS;
    pages.node.hidden = !isPaged;
    plot.draw(plotOf(columns, chart, isPaged ? pages.slice(rows) : rows));
  }
  section.append(plot.node, pages.node);
  return (chosen) => { rows = chosen; pages.page = 0; draw(); };
}

function plotOf(columns, chart, chosen) {
  const across = columns.get(chart.x), series = chart.y.map((name) => columns.get(name));
  const { rows, position, axis, labels, mark } = layOut(across, chart, chosen);
  const points = ({ values }) => rows.map((row, at) => ({ x: position(row, at), y: values[row] }));
  const colour = (at) => SERIES[at % SERIES.length];
  const [low, high] = chart.band?.map((name) => columns.get(name)) ?? [];
  const shape = { line: "line", bar: "block", scatter: "dot" }[chart.kind];
  const look = { line: {}, bar: { borderWidth: 0, maxBarThickness: 56 }, scatter: { borderWidth: 0, pointRadius: rows.length > 500 ? 2 : 3.5 } }[chart.kind];
  const datasets = series.map((column, at) =>
    lineSeries(column.label, colour(at) + (chart.kind === "line" ? "" : "b0"), points(column), look));
  const names = chart.kind === "scatter" ? [...columns.values()].filter((column) => column.type === "text").slice(0, 3) : [];
  const isFilled = low && chart.kind === "line";
  if (isFilled) {
    const edge = { borderWidth: 0, pointRadius: 0, pointHoverRadius: 0 };
    datasets.push(lineSeries("", COLOURS.wash, points(low), edge), lineSeries("", COLOURS.wash, points(high), { ...edge, fill: "-1" }));
  }
  const whiskers = low && !isFilled ? rows.map((row) => [low.values[row], high.values[row]]) : [];
  const keys = [
    ...series.map((column, at) => [shape, colour(at), column.label]),
    low && [isFilled ? "block" : "whisker", isFilled ? COLOURS.wash : COLOURS.ink, `${low.label} to ${high.label.toLowerCase()}`],
    chart.mark !== null && ["dashes", COLOURS.muted, `${across.label}: ${across.format(chart.mark)}`],
    chart.diagonal && ["dashes", COLOURS.muted, "Where the two are equal"],
  ];
  return {
    type: chart.kind, datasets, labels, whiskers,
    keys: keys.filter(Boolean).length > 1 ? keys : [],
    x: axis,
    y: numberAxis(series.length === 1 ? series[0].label : "", series[0].tick, extent(whiskers.flat())),
    rules: [chart.mark !== null && { x: mark }, chart.diagonal && { diagonal: true }].filter(Boolean),
    tooltip: {
      title: ([first]) => first && [...names, across].map(({ label, format, values }) => `${label}: ${format(values[rows[first.dataIndex]])}`),
      label: ({ datasetIndex, dataIndex }) => {
        const show = ({ format, values }) => format(values[rows[dataIndex]]);
        const ends = low && datasetIndex === 0 ? ` (${show(low)} to ${show(high)})` : "";
        return `${series[datasetIndex].label}: ${show(series[datasetIndex])}${ends}`;
      },
    },
  };
}

/** Where each row goes along the x axis: by value, by date, or one after another. */
function layOut(across, chart, chosen) {
  if (chart.kind === "bar" || !(across.numeric || across.type === "date")) {
    const labels = chosen.map((row) => shorten(across.format(across.values[row]), 24));
    const axis = { type: "category", title: axisTitle(across.label), offset: true };
    const mark = placeAmong(chosen.map((row) => across.values[row]), chart.mark);
    return { rows: chosen, position: (_, at) => at, axis, labels, mark };
  }
  const position = (row) => (across.numeric ? across.values[row] : dayNumber(across.values[row]));
  const rows = chosen.filter((row) => across.values[row] !== null).sort((a, b) => position(a) - position(b));
  const room = extent([chart.mark]);
  const axis = across.numeric ? numberAxis(across.label, across.tick, room) : dateAxis(rows.map(position));
  return { rows, position, axis, mark: chart.mark };
}

/** The position of a value along evenly spaced bars, which may fall between two of them. */
function placeAmong(values, mark) {
  if (values.includes(mark)) return values.indexOf(mark);
  const before = values.findIndex((value, at) => (value - mark) * (values[at + 1] - mark) < 0);
  return before + (mark - values[before]) / (values[before + 1] - values[before]);
}

const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function heatmapView(section, columns, chart) {
  const [across, down, value, label] = [chart.x, chart.y[0], chart.value, chart.label].map((name) => columns.get(name));
  const holder = box("scroll");
  const pages = [pager("Rows", HEAT_PAGE.rows, draw), pager("Columns", HEAT_PAGE.columns, draw)];
  let cells, sides, largest;
  function draw() {
    const [rows, shown] = pages.map((page, at) => page.slice(sides[at]));
    pages.forEach((page, at) => (page.node.hidden = sides[at].length <= page.size));
    holder.replaceChildren(heatTable({
      rows, columns: shown, rowHeader: down.format, columnHeader: across.format,
      cell(y, x) {
        const row = cells.get(y).get(x), number = value.values[row] ?? null;
        const text = [value.format(number), label?.values[row]].filter(Boolean).join("\n");
        return number !== null && { text, strength: number / largest, tip: `${down.format(y)}, ${across.format(x)}: ${text}` };
      },
    }));
  }
  const legend = caption(`${value.label}, by ${down.label.toLowerCase()} (down) and ${across.label.toLowerCase()} (across).`);
  section.append(legend, holder, box("foot", ...pages.map((page) => page.node)));
  return (rows) => {
    sides = [down, across].map(({ values }) => distinct(rows.map((row) => values[row])));
    cells = new Map(sides[0].map((y) => [y, new Map()]));
    for (const row of rows) cells.get(down.values[row]).set(across.values[row], row);
    largest = rows.reduce((most, row) => Math.max(most, Math.abs(value.values[row])), 0) || 1;
    pages.forEach((page) => (page.page = 0));
    draw();
  };
}

const MAP = { width: 1140, height: 680, edge: 44, pie: 30, kmADegree: 111.2 };
const MAP_COLOURS = ["#35629e", "#c9a227", "#8a4f8f", "#4f9d4a", "#d1567f", "#2aa3b5", "#7a5c3e", "#6f7b85"];

function drawn(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function mapView(section, columns, chart) {
  const [east, north, size, share, label] = [chart.x, chart.y[0], chart.value, chart.share, chart.label].map((name) => columns.get(name));
  return (rows) => {
    const [backdrop, points, pies] = ["backdrop", "point", "pie"].map((layer) => rows.filter((row) => columns.get("layer").values[row] === layer));
    const { place, pixelsAKm } = projection(east.values, north.values, points);
    const colours = unlikeNeighbours(pies.map((row) => [label.values[row], place(row)]));
    const dots = (chosen, width, opacity) => [...groupRows(chosen.map((row) => label.values[row]))].map(([name, members]) => drawn("path", {
      d: members.map((at) => `M${place(chosen[at])}h0`).join(""),
      stroke: colours.get(name) ?? COLOURS.muted, "stroke-width": width, "stroke-linecap": "round", opacity,
    }));
    const largest = Math.max(...pies.map((row) => size.values[row])) || 1;
    const widest = MAP.pie * Math.min(1, Math.sqrt(25 / pies.length));
    pies.sort((a, b) => size.values[b] - size.values[a]);
    const at = (row, ...children) => drawn("g", { transform: `translate(${place(row)})` }, ...children);
    const radius = (row) => Math.max(1.5, widest * Math.sqrt(size.values[row] / largest));
    const tip = (row) => drawn("title", {}, [label, size, share].map((column) => `${column.label}: ${column.format(column.values[row])}`).join("\n"));
    const name = (row) => mapText(0, radius(row) + 13, shorten(label.values[row], 18) + (share.values[row] && pies.length <= 25 ? ` · ${Math.round(100 * share.values[row])}%` : ""));
    const map = drawn("svg", { viewBox: `0 0 ${MAP.width} ${MAP.height}`, role: "img", "aria-label": `Map of ${size.label} by ${label.label}`, class: "map" },
      ...dots(backdrop, backdrop.length > 10000 ? 2.5 : 5, 0.2), ...dots(points, 4.5, 0.95),
      ...pies.map((row) => at(row, tip(row), ...pie(radius(row), share.values[row]))),
      ...(pies.length <= 80 ? pies.map((row) => at(row, name(row))) : []), ...scaleBar(pixelsAKm));
    const keys = [["dot", COLOURS.warm, share.label], ["dot", COLOURS.main, `Other ${size.label.toLowerCase()}`]];
    section.append(element("figure", {}, element("figcaption", {}, ...keys.map(legendKey)), map));
  };
}

/** Fits the chosen rows to the frame, with a kilometre as long across as up at their middle. */
function projection(east, north, rows) {
  const [across, up] = [east, north].map((values) => {
    const { suggestedMin: low, suggestedMax: high } = extent(rows.map((row) => values[row]));
    return { middle: (low + high) / 2, span: Math.max(high - low, 0.05) };
  });
  const narrowing = Math.cos((up.middle * Math.PI) / 180);
  const scale = Math.min((MAP.width - 2 * MAP.edge) / (across.span * narrowing), (MAP.height - 2 * MAP.edge) / up.span);
  const place = (row) => [MAP.width / 2 + (east[row] - across.middle) * narrowing * scale, MAP.height / 2 - (north[row] - up.middle) * scale].map((pixel) => +pixel.toFixed(1));
  return { place, pixelsAKm: scale / MAP.kmADegree };
}

/** Gives each [name, position] the colour whose nearest use so far is furthest away. */
function unlikeNeighbours(entries) {
  const uses = MAP_COLOURS.map(() => []);
  return new Map(entries.map(([name, [x, y]]) => {
    const room = uses.map((places) => Math.min(...places.map((other) => Math.hypot(other[0] - x, other[1] - y))));
    const best = room.indexOf(Math.max(...room));
    uses[best].push([x, y]);
    return [name, MAP_COLOURS[best]];
  }));
}

function pie(radius, share) {
  const angle = 2 * Math.PI * Math.min(share, 0.9999);
  const slice = `M0,0V${-radius}A${radius},${radius} 0 ${+(share > 0.5)} 1 ${radius * Math.sin(angle)},${-radius * Math.cos(angle)}Z`;
  return [drawn("circle", { r: radius, fill: COLOURS.main, stroke: "#fff", opacity: 0.88 }), drawn("path", { d: slice, fill: COLOURS.warm })];
}

const mapText = (x, y, text) => drawn("text", { x, y }, text);

function scaleBar(pixelsAKm) {
  const power = 10 ** Math.floor(Math.log10(150 / pixelsAKm));
  const km = power * [5, 2, 1].find((step) => step * power * pixelsAKm <= 150);
  const y = MAP.height - 16, length = km * pixelsAKm;
  return [drawn("path", { d: `M20,${y - 5}v5h${length}v-5`, fill: "none", stroke: COLOURS.ink }), mapText(20 + length / 2, y - 6, `${km} km`)];
}
