// One look for every Chart.js chart, and the marks that it lacks.

const COLOURS = { ink: "#1d2b33", muted: "#5d6b73", grid: "#1d2b3316", main: "#14675b", wash: "#14675b1f", warm: "#b4530f", shade: "#1d2b330f" };
const SERIES = [COLOURS.main, COLOURS.warm, "#35629e", "#8a4f8f", "#8a8420", COLOURS.muted];
const DAY = 86400000;

Object.assign(Chart.defaults, { animation: false, maintainAspectRatio: false, color: COLOURS.muted, locale: "en-US" });
Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Chart.defaults.devicePixelRatio = Math.max(2, devicePixelRatio); // Sharp on paper too.

/**
 * Draws `shades` ({ from, to }) and `rules` ({ x }, { y } or { diagonal }) behind the data, and
 * `whiskers` ([low, high] for each point of the first series) in front.
 */
const guides = ({ shades = [], rules = [], whiskers = [] }) => ({
  id: "guides",
  beforeDatasetsDraw({ ctx, chartArea: { left, top, right, bottom, width, height }, scales: { x, y } }) {
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
    ctx.fillStyle = COLOURS.shade;
    for (const { from, to } of shades) {
      const start = x.getPixelForValue(from);
      ctx.fillRect(start - 1, top, x.getPixelForValue(to) - start + 2, height);
    }
    ctx.strokeStyle = COLOURS.muted;
    ctx.setLineDash([4, 4]);
    ctx.beginPath();
    for (const rule of rules) {
      const ends = rule.diagonal ? [x.min, x.max].map((at) => [x.getPixelForValue(at), y.getPixelForValue(at)])
        : "x" in rule ? [top, bottom].map((at) => [x.getPixelForValue(rule.x), at])
        : [left, right].map((at) => [at, y.getPixelForValue(rule.y)]);
      ctx.moveTo(...ends[0]);
      ctx.lineTo(...ends[1]);
    }
    ctx.stroke();
    ctx.restore();
  },
  afterDatasetsDraw(chart) {
    chart.ctx.fillStyle = COLOURS.ink;
    whiskers.forEach((ends, at) => {
      if (ends.includes(null)) return;
      const [low, high] = ends.map((end) => chart.scales.y.getPixelForValue(end));
      chart.ctx.fillRect(chart.getDatasetMeta(0).data[at].x - 0.75, high, 1.5, low - high);
    });
  },
});

/** A figure whose `draw` replaces the chart before. Keys of the legend are [shape, colour, text]. */
function figure() {
  const canvas = element("canvas", { role: "img" });
  const legend = element("figcaption");
  const node = element("figure", {}, legend, box("plot", canvas));
  let chart;
  function draw({ type = "line", datasets, labels, x, y, keys = [], tooltip, ...marks }) {
    chart?.destroy();
    legend.replaceChildren(...keys.filter(Boolean).map(legendKey));
    canvas.ariaLabel = `${y.title.text} by ${x.title.text || "date"}`;
    chart = new Chart(canvas, {
      type,
      data: { labels, datasets },
      plugins: [guides(marks)],
      options: {
        scales: { x: { ...x, grid: { display: false } }, y: { ...y, grid: { color: COLOURS.grid }, border: { display: false } } },
        interaction: { intersect: false, ...(type === "scatter" ? { mode: "nearest" } : { mode: "index" }) },
        plugins: {
          legend: { display: false },
          tooltip: { displayColors: false, backgroundColor: COLOURS.ink, callbacks: tooltip, filter: ({ dataset, raw }) => dataset.label && raw.y !== null },
        },
      },
    });
  }
  return { node, draw };
}

function legendKey([shape, colour, text]) {
  const swatch = element("i", { className: shape });
  swatch.style.color = colour;
  return span("key", swatch, text);
}

const axisTitle = (text) => ({ display: Boolean(text), text });

function numberAxis(title, format = FORMATS.number, options = {}) {
  return { type: "linear", title: axisTitle(title), ticks: { callback: format, maxTicksLimit: 8, maxRotation: 0, includeBounds: false }, ...options };
}

/** Axis options that make room for these values. */
function extent(values) {
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  return { suggestedMin: known[0], suggestedMax: known.at(-1) };
}

const dayNumber = (text) => Date.parse(text) / DAY;
const dateFormat = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });
const showDay = (day) => dateFormat.format(day * DAY);

/** An axis of day numbers, with its ticks on dates that the data has. */
function dateAxis(days) {
  const dates = distinct(days).sort((a, b) => a - b);
  const step = Math.ceil(dates.length / 8);
  return {
    type: "linear",
    bounds: "data",
    title: axisTitle(""),
    ticks: { callback: showDay, maxRotation: 0, autoSkipPadding: 16 },
    afterBuildTicks: (axis) => (axis.ticks = dates.filter((_, at) => at % step === 0).map((value) => ({ value }))),
  };
}

function lineSeries(label, colour, data, options = {}) {
  const pointRadius = data.length > 40 ? 0 : 2.5;
  return { label, data, borderColor: colour, backgroundColor: colour, borderWidth: 2, pointRadius, borderJoinStyle: "round", ...options };
}
